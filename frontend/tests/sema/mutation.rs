//! Programs that parse but mean nonsense get diagnostics, never a panic.

use crate::diagnostics::FAULTY_PROGRAMS;
use crate::support::try_check;

const ROUNDS: usize = 80;
const EXTREMES: [&str; 8] =
    ["0", "9223372036854775807_8", "(-huge(1_8))", "null()", "''", "[integer ::]", "z'ff'", ":"];

struct Dice(u64);

impl Dice {
    fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 33) as usize % limit
    }
}

/// The names and numbers that stand within parentheses, where swapping them seldom breaks the syntax.
fn operands(source: &str) -> Vec<std::ops::Range<usize>> {
    let (mut found, mut depth, mut start) = (Vec::new(), 0, None);
    for (at, letter) in source.char_indices() {
        if letter.is_ascii_alphanumeric() || matches!(letter, '_' | '.') {
            start.get_or_insert(at);
            continue;
        }
        found.extend(start.take().filter(|_| depth > 0 && letter != '=').map(|start| start..at));
        depth += i32::from(letter == '(') - i32::from(letter == ')');
    }
    found
}

#[test]
fn mutated_programs_are_accepted_or_refused() {
    let sound = [include_str!("programs/constants.f90"), include_str!("../syntax/programs/directives.hpf")];
    let rounds = std::env::var("HPFC_MUTATIONS").map_or(ROUNDS, |it| it.parse().expect("a number of rounds"));
    let (mut dice, mut checked) = (Dice(1), 0);
    for source in FAULTY_PROGRAMS.iter().chain(&sound) {
        let places = operands(source);
        for _ in 0..rounds {
            let replacement = match dice.below(3) {
                0 => EXTREMES[dice.below(EXTREMES.len())],
                _ => &source[places[dice.below(places.len())].clone()],
            };
            let mut mutant = source.to_string();
            mutant.replace_range(places[dice.below(places.len())].clone(), replacement);
            let outcome = std::panic::catch_unwind(|| try_check(&mutant)).unwrap_or_else(|_| panic!("in:\n{mutant}"));
            let Some(outcome) = outcome else { continue };
            assert_eq!(outcome.program.is_none(), outcome.report().lines().any(|it| it.starts_with("error")));
            checked += 1;
        }
    }
    assert!(checked > 3 * rounds, "only {checked} mutants parsed");
}
