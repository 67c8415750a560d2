//! Damaged programs get diagnostics that can be shown, and never a panic. `HPFC_MUTATIONS` sets how many are tried.

use crate::support::{PROGRAMS, read};

const PIECES: [&str; 40] = [
    "(",
    ")",
    "(/",
    "/)",
    "[",
    ",",
    ":",
    "::",
    "=",
    "=>",
    "*",
    "/",
    "%",
    "'",
    "\"",
    "&",
    "&\n",
    "!",
    ";",
    ".",
    "\n",
    " ",
    "\t",
    "\n     +",
    "\n#",
    "\\\n",
    "/*",
    "*/",
    "9H",
    "10 ",
    "é",
    "\u{a0}",
    "\u{2003}",
    "\n!hpf$ ",
    "\nend\n",
    "\ncontains\n",
    " with ",
    " onto ",
    "_",
    "99999999999999999999999999999999999999999",
];

struct Random(u64);

impl Random {
    /// One step of a linear congruential generator, whose high bits are the good ones.
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 33) as usize % bound
    }
}

fn mutate(text: &mut Vec<char>, random: &mut Random) {
    let at = random.below(text.len() + 1);
    let line_end = text[at..].iter().position(|&c| c == '\n').map_or(text.len(), |length| at + length);
    let other = PROGRAMS[random.below(PROGRAMS.len())].1;
    let (removed, inserted) = match random.below(6) {
        0 => (at..text.len().min(at + 1 + random.below(4)), String::new()),
        1 => (at..line_end, String::new()),
        2 => (at..at, other.chars().skip(random.below(other.len())).take(random.below(24)).collect()),
        3 => (line_end..line_end, format!("\n{}", other.lines().nth(random.below(other.lines().count())).unwrap())),
        _ => (at..at, PIECES[random.below(PIECES.len())].to_owned()),
    };
    text.splice(removed, inserted.chars());
}

fn survives(name: &str, source: &str) -> bool {
    let shown = || {
        let outcome = read(name, source);
        let labels = outcome.diagnostics.iter().flat_map(|diagnostic| &diagnostic.labels);
        let mut texts = labels.map(|label| outcome.sources.text(label.file_id).get(label.range.clone()));
        texts.all(|text| text.is_some()) && !outcome.report().contains("something else")
    };
    std::panic::catch_unwind(shown).unwrap_or(false)
}

#[test]
fn damaged_programs() {
    let count = std::env::var("HPFC_MUTATIONS").map_or(1_000, |count| count.parse().expect("a number of mutations"));
    for seed in 0..count {
        let mut random = Random(seed);
        let (mut name, source) = PROGRAMS[seed as usize % PROGRAMS.len()];
        if random.below(4) == 0 {
            name = ["a.F", "a.F90"][random.below(2)];
        }
        let mut text: Vec<char> = source.chars().collect();
        for _ in 0..=random.below(12) {
            mutate(&mut text, &mut random);
        }
        let text: String = text.into_iter().collect();
        assert!(survives(name, &text), "seed {seed}, as {name}:\n{text}");
    }
}

#[test]
fn every_line_cut_short() {
    for (name, source) in PROGRAMS {
        for line in source.lines() {
            for end in 0..line.len() {
                assert!(survives(name, &line[..end]), "{name}: {}", &line[..end]);
            }
        }
    }
}

#[test]
fn damaged_coordination_files() {
    for seed in 0..300 {
        let mut random = Random(seed);
        let mut text: Vec<char> = include_str!("../../../tests/programs/coordination/lengths.colt").chars().collect();
        (0..=random.below(3)).for_each(|_| mutate(&mut text, &mut random));
        text.truncate(if seed % 4 == 0 { random.below(text.len()) } else { text.len() });
        let text: String = text.into_iter().collect();
        assert!(survives("a.colt", &text), "seed {seed}:\n{text}");
    }
}
