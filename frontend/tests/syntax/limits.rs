//! Source at each limit is read, and source past it gets one error.

use hpfc_frontend::source::{SourceError, Sources};
use hpfc_frontend::{IncludedFile, Includer, ParseOptions, limits, parse};

use crate::support::{read, read_with};

#[track_caller]
fn check_limit(name: &str, limit: usize, program: impl Fn(usize) -> String) {
    assert_eq!(read(name, program(limit - 2)).errors(), [""; 0]);
    for size in [limit + 1, limit * 10] {
        let outcome = read(name, program(size));
        assert!(
            matches!(outcome.errors()[..], [error] if error.contains(&format!("limit of {limit}"))),
            "{:?}",
            outcome.errors()
        );
    }
}

#[test]
fn parentheses() {
    check_limit("a.f90", limits::PARENTHESES, |n| format!("x = {}1{}\nend", "f(".repeat(n), ")".repeat(n)));
}

#[test]
fn chains_of_operations() {
    for link in ["+a", "**a", "*a(1)", ".dot.a"] {
        check_limit("a.f90", limits::EXPRESSION_DEPTH, |n| format!("x = a{}\nend", link.repeat(n)));
    }
    check_limit("a.f90", limits::EXPRESSION_DEPTH, |n| format!("x = a{}\nend", "(1)".repeat(n + 1)));
    check_limit("a.f90", limits::EXPRESSION_DEPTH, |n| format!("x = {}a\nend", ".not.".repeat(n)));
    check_limit("a.f90", limits::EXPRESSION_DEPTH, |n| format!("x = (a{0}){0}\nend", "+a".repeat(n.div_ceil(2))));
}

#[test]
fn a_long_list_is_not_deep() {
    assert_eq!(read("a.f90", format!("x = [{}1]\nend", "-1, ".repeat(20_000))).errors(), [""; 0]);
}

#[test]
fn blocks() {
    check_limit("a.f90", limits::BLOCK_DEPTH, |n| format!("{}{}end", "do\n".repeat(n), "end do\n".repeat(n)));
    check_limit("a.f90", limits::BLOCK_DEPTH, |n| format!("{}x = 1\nend", "!hpf$ on home(a)\n".repeat(n)));
}

#[test]
fn continuation_lines() {
    check_limit("a.f90", limits::CONTINUATION_LINES, |n| format!("print *, {}1\nend", "1, &\n".repeat(n)));
    check_limit("a.f", limits::CONTINUATION_LINES, |n| {
        format!("      print *, 1\n{}      end", "     +, 1\n".repeat(n))
    });
}

#[test]
fn macros() {
    let chain = |n, body: &str| {
        let define = |i: usize| format!("#define M{} {}\n", i + 1, body.replace('@', &format!("M{i}")));
        format!("{}x = M{n}\nend", (0..n).map(define).collect::<String>())
    };
    check_limit("a.F90", limits::MACRO_DEPTH, |n| chain(n, "@"));
    check_limit("a.F90", limits::MACRO_DEPTH, |n| format!("#if {}1{}\n#endif", "(".repeat(n), ")".repeat(n)));
    let doubling = read("a.F90", chain(60, "@+@"));
    assert_eq!(doubling.errors(), ["the macros of this line expand to more than the limit of 1 MiB"]);
}

#[test]
fn include_depth() {
    struct Endless;
    impl Includer for Endless {
        fn include(&mut self, name: &str, from: &str) -> Result<IncludedFile, String> {
            Ok(IncludedFile { name: format!("./{from}"), bytes: format!("include '{name}'").into() })
        }
    }
    let (mut sources, mut diagnostics) = (Sources::new(), Vec::new());
    let file = sources.add("a.f90", "include 'a.f90'").unwrap();
    parse(&mut sources, file, &ParseOptions::default(), &mut Endless, &mut diagnostics);
    let messages: Vec<_> = diagnostics.iter().map(|diagnostic| &diagnostic.message).collect();
    assert_eq!(messages, ["included files nest deeper than the limit of 64"]);
}

#[test]
fn includes_that_double_at_each_level() {
    let files: Vec<_> = (0..40).map(|i| (i.to_string(), format!("include '{}'\n", i + 1).repeat(2))).collect();
    let mut files: Vec<_> = files.iter().map(|(name, text)| (name.as_str(), text.as_str())).collect();
    files.push(("40", ""));
    let outcome = read_with("a.f90", "include '0'", &files, &ParseOptions::default());
    assert_eq!(outcome.errors(), ["more files are included than the limit of 100000"]);
}

#[test]
fn errors() {
    assert_eq!(read("a.f90", "x = \n".repeat(1000)).errors().len(), limits::ERRORS);
}

#[test]
fn files_that_are_not_source() {
    assert_eq!(Sources::new().add("a.o", b"\x7fELF\x02\x01\x01\0\0\0"), Err(SourceError::Binary));
    assert_eq!(Sources::new().add("a.f", vec![b' '; limits::FILE_BYTES + 1]), Err(SourceError::TooLarge));
}
