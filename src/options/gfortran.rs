//! Takes a command line as a Makefile writes it for gfortran, and spells it in hpfc's own options.

use std::ffi::OsString;
use std::path::Path;

use clap::CommandFactory;

use super::Cli;
use crate::failure::{Failure, reason};

const SYNONYMS: [(&str, &str); 22] = [
    ("-ffree-form", "--free-form"),
    ("-ffixed-form", "--fixed-form"),
    ("-cpp", "--preprocess"),
    ("-nocpp", "--no-preprocess"),
    ("-fdefault-real-8", "--default-real-8"),
    ("-fdefault-double-8", "--default-double-8"),
    ("-fdefault-integer-8", "--default-integer-8"),
    ("-freal-4-real-8", "--real-4-as-8"),
    ("-finteger-4-integer-8", "--integer-4-as-8"),
    ("-fimplicit-none", "--implicit-none"),
    ("-fno-automatic", "--save-locals"),
    ("-fbounds-check", "--check"),
    ("-fsyntax-only", "--syntax-only"),
    ("-O", "-O1"),
    ("-MD", "--dependencies"),
    ("-MMD", "--dependencies"),
    ("-MP", "--phony-dependencies"),
    ("-MF", "--dependency-file"),
    ("-MT", "--dependency-target"),
    ("-MQ", "--dependency-target"),
    ("-isystem", "-I"),
    ("-rdynamic", "-l-rdynamic"),
];

/// What follows the first is the value of the second.
const PREFIXES: [(&str, &str); 5] = [
    ("-fconvert=", "--convert="),
    ("-ffixed-line-length-", "--fixed-line-length="),
    ("-march=", "--cpu="),
    ("-mcpu=", "--cpu="),
    ("-Wl,", "-l-Wl,"),
];

/// They choose warnings, tune gcc's optimiser, or ask for what hpfc does anyway. A `*` stands for any ending.
const HARMLESS: &str = "-W* -std=* -pedantic* -pipe -pthread -s -v -g0 -pie -no-pie -m64 -mtune=* -mavx* -msse* -mfma \
    -mfpmath=* -mcmodel=* -mprefer-* -static-lib* -fPIC -fpic -fPIE -fpie -ffree-line-length-* -fdiagnostics-* -fmax-errors=* \
    -fmessage-length=* -fallow-* -fdollar-ok -fno-second-underscore -funderscoring -fautomatic \
    -fno-backslash -frecord-marker=4 -fno-openmp -fexternal-blas -fno-check-* -fcheck=no-*";

/// The same, with or without `no-` after the `-f`.
const HARMLESS_EITHER_WAY: &str = "backtrace recursive fast-math unsafe-math-* finite-math-only math-errno trapping-math \
    signed-zeros protect-parens fp-contract=* unroll-* tree-* loop-* inline* peel-loops prefetch-* omit-frame-pointer lto* \
    fat-lto-objects strict-aliasing stack-* max-stack-var-size=* frontend-* aggressive-* expensive-optimizations common \
    range-check realloc-lhs plt pie exceptions asynchronous-unwind-tables cf-protection* debug-prefix-map=* \
    file-prefix-map=* function-sections data-sections visibility=* openmp-simd optimize-* wrapv";

/// They would have changed what happens, but not the result of a correct program.
const IGNORED_ALOUD: &str =
    "-fopenmp -fopenacc -ffpe-trap=* -ffpe-summary=* -fsanitize=* -finit-real=nan -finit-real=snan -pg";

/// Options whose value is the next argument, which may look like an option itself.
const WITH_VALUE: [&str; 11] = ["-o", "-I", "-J", "-L", "-l", "-n", "-MF", "-MT", "-MQ", "-isystem", "--launcher"];

fn is_among(option: &str, patterns: &str) -> bool {
    let matches =
        |pattern: &str| pattern.strip_suffix('*').map_or(pattern == option, |start| option.starts_with(start));
    patterns.split_whitespace().any(matches)
}

/// Without a verb the command is `build`, and its executable `a.out`.
pub fn respell(arguments: Vec<OsString>) -> Result<Vec<OsString>, Failure> {
    let mut arguments = arguments.into_iter();
    let mut out: Vec<OsString> = arguments.next().into_iter().collect();
    let mut arguments: Vec<OsString> = arguments.collect();
    match &arguments[..] {
        [only] if ["-v", "-dumpversion"].iter().any(|it| only == it) => arguments = vec!["--version".into()],
        [first, ..] if lacks_verb(&first.to_string_lossy()) => {
            arguments = with_response_files(arguments)?;
            out.push("build".into());
            if !arguments.iter().any(|argument| argument == "-c") {
                out.extend(["-o".into(), "a.out".into()]);
            }
        }
        _ => {}
    }
    let mut arguments = arguments.into_iter();
    while let Some(argument) = arguments.next() {
        match argument.to_str() {
            Some("--") => out.extend([argument].into_iter().chain(&mut arguments)),
            Some("-x") => out.extend(language(&arguments.next().unwrap_or_default().to_string_lossy())?),
            Some("-Xlinker") => out.extend(arguments.next().map(|value| OsString::from_iter(["-l-Wl,".into(), value]))),
            Some(option) if option.starts_with("-D") || option.starts_with("-U") => {
                let value = if option.len() == 2 { arguments.next().unwrap_or_default() } else { option[2..].into() };
                let definition = OsString::from_iter(["-D".into(), value]);
                if option.starts_with("-D") {
                    out.push(definition);
                } else {
                    out.retain(|earlier| earlier.to_string_lossy().split(['=', '(']).next() != definition.to_str());
                }
            }
            Some(option) if option.starts_with('-') => {
                out.extend(own_spelling(option)?.map(OsString::from));
                out.extend(WITH_VALUE.contains(&option).then(|| arguments.next()).flatten());
            }
            _ => out.push(argument),
        }
    }
    Ok(out)
}

/// A word that names no file is more likely a misspelt verb, which clap explains.
fn lacks_verb(first: &str) -> bool {
    let is_verb = first == "help" || Cli::command().find_subcommand(first).is_some();
    let is_word = first.chars().all(char::is_alphabetic) && !Path::new(first).is_file();
    !(is_verb || is_word || ["-h", "--help", "-V", "--version"].contains(&first))
}

/// `@FILE` stands for the arguments in FILE.
fn with_response_files(arguments: Vec<OsString>) -> Result<Vec<OsString>, Failure> {
    let mut out = Vec::new();
    for argument in arguments {
        let Some(path) = argument.to_str().and_then(|it| it.strip_prefix('@')) else {
            out.push(argument);
            continue;
        };
        let words = std::fs::read_to_string(path).map_err(|error| reason(&error));
        let words = words.and_then(|text| shell_words::split(&text).map_err(|error| error.to_string()));
        out.extend(
            words.map_err(|why| Failure::Usage(format!("cannot read {path}: {why}")))?.into_iter().map(OsString::from),
        );
    }
    Ok(out)
}

fn language(name: &str) -> Result<Vec<OsString>, Failure> {
    let options: &[&str] = match name {
        "f77" => &["--fixed-form", "--no-preprocess"],
        "f77-cpp-input" => &["--fixed-form", "--preprocess"],
        "f95" => &["--no-preprocess"],
        "f95-cpp-input" => &["--preprocess"],
        "none" => &[],
        _ => return Err(Failure::Usage(format!("-x names the language `{name}`, which hpfc does not compile"))),
    };
    Ok(options.iter().map(OsString::from).collect())
}

/// `None` for an option that is dropped.
fn own_spelling(option: &str) -> Result<Option<String>, Failure> {
    if let Some((_, own)) = SYNONYMS.iter().find(|(theirs, _)| *theirs == option) {
        return Ok(Some(own.to_string()));
    }
    if let Some(own) = PREFIXES.iter().find_map(|(theirs, own)| Some(format!("{own}{}", option.strip_prefix(theirs)?)))
    {
        return Ok(Some(own));
    }
    let feature = option.strip_prefix("-fno-").or(option.strip_prefix("-f"));
    if is_among(option, HARMLESS) || feature.is_some_and(|it| is_among(it, HARMLESS_EITHER_WAY)) {
        return Ok(None);
    }
    if is_among(option, IGNORED_ALOUD) {
        crate::failure::warn(&format!("{option} has no effect with hpfc"));
        return Ok(None);
    }
    match option {
        _ if option.starts_with("-fcheck=") => Ok(Some("--check".into())),
        _ if is_among(option, "-g1 -g2 -g3 -ggdb* -gdwarf*") => Ok(Some("-g".into())),
        // What is left is hpfc's own, or unknown. clap would name only the first letter of the latter.
        _ if option.len() <= 2 || option.starts_with("--") => Ok(Some(option.into())),
        _ if option[1..].starts_with(['o', 'O', 'I', 'J', 'L', 'l']) => Ok(Some(option.into())),
        _ if option.starts_with("-n") && option[2..].parse::<u64>().is_ok() => Ok(Some(option.into())),
        "-np" => Ok(Some("-n".into())),
        _ => Err(Failure::Usage(format!(
            "the option {option} is unknown, or not supported; `hpfc build --help` lists those that are"
        ))),
    }
}
