//! Linking code that hpfc has not compiled, and telling why a link has failed.

use std::ffi::OsString;

use crate::failure::Failure;
use crate::inputs::Foreign;

/// For the C compiler that links. They follow rustc's own libraries, so those that C needs are named again.
pub fn link_arguments(foreign: &Foreign) -> Vec<OsString> {
    let mut arguments = foreign.arguments.clone();
    if cfg!(target_os = "linux") && !arguments.is_empty() {
        // Within a group the order of libraries does not matter.
        arguments.insert(0, "-Wl,--start-group".into());
        arguments.extend(["-Wl,--end-group", "-Wl,-Bdynamic", "-lm", "-lgcc", "-lc"].map(OsString::from));
    }
    arguments
}

/// What follows each of the `phrases` in a line, as GNU ld and lld word them.
fn named_after(complaint: &str, phrases: &[&str]) -> Vec<String> {
    let rests = complaint.lines().filter_map(|line| phrases.iter().find_map(|phrase| Some(line.split_once(phrase)?.1)));
    let mut names: Vec<_> = rests
        .filter_map(|rest| rest.split(['\'', ' ']).next())
        .map(|it| it.trim_end_matches(':').to_string())
        .collect();
    names.sort();
    names.dedup();
    names
}

/// A fault of the user's that rustc's `complaint` shows.
pub fn users_fault(complaint: &str) -> Option<Failure> {
    if let [library, ..] = &named_after(complaint, &["cannot find -l", "unable to find library -l"])[..] {
        return Some(Failure::Usage(format!(
            "the library -l{library} is not installed, or needs its directory named with -L"
        )));
    }
    let symbols = named_after(complaint, &["undefined reference to `", "undefined symbol: "]);
    (!symbols.is_empty()).then_some(Failure::Undefined(symbols))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_linkers_are_understood() {
        let text = "main.rs:(.text+0x1): undefined reference to `b_'\n = note: rust-lld: error: undefined symbol: a_\n";
        assert!(matches!(users_fault(text), Some(Failure::Undefined(symbols)) if symbols == ["a_", "b_"]));
        for text in ["ld: cannot find -lfoo: No such file or directory", "error: unable to find library -lfoo"] {
            assert!(users_fault(text).unwrap().to_string().contains("-lfoo is not"));
        }
        assert!(users_fault("No space left on device").is_none());
    }
}
