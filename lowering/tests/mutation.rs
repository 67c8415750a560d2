//! Whatever the front end accepts is lowered or refused, never with a panic. `HPFC_MUTATIONS` sets how many
//! mutants of each program are tried.

use std::ops::Range;
use std::path::Path;

use codespan_reporting::diagnostic::Severity;
use hpfc_frontend::source::Sources;
use hpfc_frontend::{NoIncludes, ParseOptions, analyze, parse};
use hpfc_lowering::{Options, check, lower};

const ROUNDS: usize = 6;
const EXTREMES: [&str; 9] = ["0", "(-1)", "huge(1)", "huge(1_8)", "(-huge(1_8))", "null()", "''", "[integer ::]", ":"];

struct Dice(u64);

impl Dice {
    fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 33) as usize % limit
    }
}

/// The names and numbers that stand within parentheses or after `=`, where a swap seldom breaks the syntax.
fn operands(source: &str) -> Vec<Range<usize>> {
    let (mut found, mut is_inside, mut start) = (Vec::new(), false, None);
    for (at, letter) in source.char_indices() {
        if letter.is_ascii_alphanumeric() || matches!(letter, '_' | '.') {
            start.get_or_insert(at);
            continue;
        }
        found.extend(start.take().filter(|_| is_inside && letter != '(').map(|start| start..at));
        is_inside = matches!(letter, '(' | '=') || is_inside && letter != '\n';
    }
    found
}

/// Whether the program got as far as the lowering.
fn reaches_lowering(name: &str, text: &str, options: &Options) -> bool {
    let (mut sources, mut diagnostics) = (Sources::new(), Vec::new());
    let file = sources.add(name, text).expect("the source is text");
    let units = parse(&mut sources, file, &ParseOptions::default(), &mut NoIncludes, &mut diagnostics);
    if diagnostics.iter().any(|it| it.severity == Severity::Error) {
        return false;
    }
    let Some(program) = analyze(&units, &mut diagnostics) else { return false };
    if options.check {
        check(&program, &sources, options, &mut diagnostics);
    } else if lower(&program, &sources, options, &mut diagnostics).is_none() {
        assert!(diagnostics.iter().any(|it| it.severity == Severity::Error), "it is refused with no reason");
    }
    true
}

#[test]
fn mutated_programs_are_lowered_or_refused() {
    let rounds = std::env::var("HPFC_MUTATIONS").map_or(ROUNDS, |it| it.parse().expect("a number of rounds"));
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/programs/fortran");
    let mut paths: Vec<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|it| it == "hpf" || it == "f"));
    let (mut lowered, mut panics) = (0, Vec::new());
    for path in &paths {
        let (name, source) = (path.file_name().unwrap().to_str().unwrap(), std::fs::read_to_string(path).unwrap());
        let (places, mut dice) = (operands(&source), Dice(1));
        for round in 0..rounds {
            let replacement = match dice.below(3) {
                0 => EXTREMES[dice.below(EXTREMES.len())],
                _ => &source[places[dice.below(places.len())].clone()],
            };
            let (mut mutant, place) = (source.clone(), places[dice.below(places.len())].clone());
            mutant.replace_range(place.clone(), replacement);
            let options = Options { check: round % 4 > 0, ..Options::default() };
            match std::panic::catch_unwind(|| reaches_lowering(name, &mutant, &options)) {
                Ok(reached) => lowered += usize::from(reached),
                Err(_) => panics.push(format!(
                    "{name}: {}",
                    mutant.lines().nth(source[..place.start].matches('\n').count()).unwrap()
                )),
            }
        }
    }
    assert!(panics.is_empty(), "{}", panics.join("\n"));
    assert!(lowered * 10 > rounds * paths.len(), "only {lowered} mutants were lowered");
}
