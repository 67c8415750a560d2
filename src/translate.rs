//! Source files to Rust: runs the compiler's phases and prints their diagnostics.

use std::path::PathBuf;
use std::sync::Mutex;
use std::{env, panic, thread};

use hpfc_frontend::source::Sources;
use hpfc_frontend::span::Diagnostic;
use hpfc_frontend::typed::Program;

use crate::diagnostics::{has_errors, is_error, print};
use crate::failure::{Context, Failure, reason};
use crate::files::{self, IncludePath};
use crate::options::{Format, SourceOptions};

/// The phases recurse as deeply as the source nests. The smaller size is for where address space is limited.
const STACK_SIZES: [usize; 2] = [1 << 30, 64 << 20];

pub struct Translation {
    pub rust: String,
    /// The files that the sources included.
    pub included: Vec<PathBuf>,
}

pub fn check(paths: &[PathBuf], options: &SourceOptions) -> Result<(), Failure> {
    let lower = |program: &Program, sources: &Sources, diagnostics: &mut Vec<Diagnostic>| {
        hpfc_lowering::check(program, sources, &options.for_lowering(), diagnostics);
        Some(())
    };
    guarded(|| compile(paths, options, false, lower)).map(drop)
}

/// In JSON the diagnostics of a sound program are a part of what `describe` makes.
pub fn explain(
    paths: &[PathBuf],
    options: &SourceOptions,
    describe: impl Fn(&Program, &Sources, &mut Vec<Diagnostic>) -> Option<String> + Sync,
) -> Result<String, Failure> {
    guarded(|| compile(paths, options, options.format == Format::Json, &describe)).map(|(text, _)| text)
}

pub fn to_rust(paths: &[PathBuf], options: &SourceOptions) -> Result<Translation, Failure> {
    let lower = |program: &Program, sources: &Sources, diagnostics: &mut Vec<Diagnostic>| {
        hpfc_lowering::lower(program, sources, &options.for_lowering(), diagnostics)
    };
    guarded(|| compile(paths, options, false, lower)).map(|(rust, included)| Translation { rust, included })
}

fn compile<T>(
    paths: &[PathBuf],
    options: &SourceOptions,
    result_has_diagnostics: bool,
    lower: impl Fn(&Program, &Sources, &mut Vec<Diagnostic>) -> Option<T>,
) -> Result<(T, Vec<PathBuf>), Failure> {
    let mut sources = Sources::new();
    let mut diagnostics = Vec::new();
    let mut includer = IncludePath::new(&options.include_directories);
    let parse_options = options.for_parser();
    let mut units = Vec::new();
    for (position, path) in paths.iter().enumerate() {
        let name = path.display().to_string();
        if paths[..position].iter().any(|earlier| files::is_same_file(earlier, path)) {
            return Err(Failure::Usage(format!("{name} is given twice")));
        }
        let bytes =
            files::read(path).map_err(|error| Failure::Usage(format!("cannot read {name}: {}", reason(&error))))?;
        match sources.add(&name, bytes) {
            Ok(file) => {
                units.extend(hpfc_frontend::parse(&mut sources, file, &parse_options, &mut includer, &mut diagnostics));
            }
            Err(error) => diagnostics.push(Diagnostic::error().with_message(format!("{name}: {error}"))),
        }
    }

    let program = if has_errors(&diagnostics) { None } else { hpfc_frontend::analyze(&units, &mut diagnostics) };
    let program = program.filter(|_| !has_errors(&diagnostics));
    let result = program.and_then(|program| lower(&program, &sources, &mut diagnostics));

    let failed = has_errors(&diagnostics);
    diagnostics.retain(|diagnostic| is_error(diagnostic) || !options.no_warnings);
    if !(result_has_diagnostics && result.is_some()) {
        print(diagnostics, &sources, options.format)?;
    }
    match result {
        _ if failed => Err(Failure::Source),
        Some(result) => Ok((result, includer.included)),
        None => Err(Failure::Bug("the compiler gave up without saying why".into())),
    }
}

/// Runs `phases` on a large stack, and turns a panic into a report.
fn guarded<T: Send>(phases: impl Fn() -> Result<T, Failure> + Sync) -> Result<T, Failure> {
    static PANIC: Mutex<String> = Mutex::new(String::new());
    let usual_hook = panic::take_hook();
    panic::set_hook(Box::new(|info| {
        let payload = info.payload();
        let message = payload.downcast_ref::<&str>().copied().or(payload.downcast_ref::<String>().map(String::as_str));
        let place = info.location().map(|place| format!(" at {}:{}", place.file(), place.line())).unwrap_or_default();
        let mut report = format!("internal error{place}: {}", message.unwrap_or("no reason given"));
        if env::var_os("HPFC_BACKTRACE").is_some() {
            report += &format!("\n{}", std::backtrace::Backtrace::force_capture());
        }
        if let Ok(mut slot) = PANIC.lock() {
            *slot = report;
        }
    }));
    let outcome = thread::scope(|scope| {
        let spawn = |size| thread::Builder::new().stack_size(size).spawn_scoped(scope, &phases);
        spawn(STACK_SIZES[0]).or_else(|_| spawn(STACK_SIZES[1])).map(|thread| thread.join())
    });
    panic::set_hook(usual_hook);
    let joined = outcome.context(|| "cannot start the compiler's thread".into())?;
    joined.unwrap_or_else(|_| Err(Failure::Bug(PANIC.lock().map(|report| report.clone()).unwrap_or_default())))
}
