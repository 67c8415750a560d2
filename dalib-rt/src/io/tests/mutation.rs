//! Damaged formats and input give a status, never a panic. `HPF_MUTATIONS` sets the number of rounds.

use super::lists::Variables;
use super::*;

struct Random(u64);

impl Random {
    fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) as usize % limit
    }

    fn mutant(&mut self, seeds: &[&str]) -> Vec<u8> {
        let mut text = seeds[self.below(seeds.len())].as_bytes().to_vec();
        for _ in 0..self.below(4) {
            let donor = seeds[self.below(seeds.len())].as_bytes();
            let (at, from) = (self.below(text.len() + 1), self.below(donor.len()));
            let end = text.len().min(at + self.below(3));
            match self.below(8) {
                0 => text.insert(at, self.below(256) as u8),
                _ => _ = text.splice(at..end, donor[from..].iter().copied().take(self.below(5))),
            }
        }
        text
    }
}

const FORMATS: &[&str] = &[
    "(2(i4.2,1x),:,/,t3,tl2,a2)",
    "(-1p,2e12.4e2,sp,f0.3,en9.1)",
    "(*(g0,1x,g9.2))",
    "(3hab',\"c\"\"\",z8,b0.0,l2,$)",
    "(ru,bz,dc,es9.0,d8.1,rz,2p,f5.1)",
];

const INPUTS: &[&str] = &[
    "1, 2*-3.5e+2 ,, (1.,2d0) / x",
    "'a''b' 2*\"c\" .true. nan(1) -inf",
    "99999999999999999999 3* 1e-9999;",
    "&g k(0:3:2,1)=2*1,t=t f s(1:2)='a' /",
    "$g p(2)%x(:)=1.,2 p%id=1 ! c\n k(3,2)=4 $end",
];

#[test]
fn mutants_give_a_status() {
    let rounds = std::env::var("HPF_MUTATIONS").map_or(5000, |rounds| rounds.parse().unwrap());
    let mut random = Random(1);
    let mut statuses = std::collections::BTreeSet::new();
    for _ in 0..rounds {
        let (format, input) = (random.mutant(FORMATS), random.mutant(INPUTS));
        let mut bytes: [u64; 8] =
            std::array::from_fn(|_| (random.below(1 << 31) as u64).rotate_left(random.below(64) as u32));
        let kinds =
            [i8::ELEMENT, i64::ELEMENT, f32::ELEMENT, f64::ELEMENT, C64::ELEMENT, bool::ELEMENT, <[u8; 5]>::ELEMENT];
        let element = kinds[random.below(kinds.len())];
        let items: Vec<Darray> =
            bytes.chunks_mut(2).map(|item| Darray::scalar(item.as_mut_ptr().cast(), element)).collect();
        statuses.extend([
            Call::internal(Verb::Write, &vector(&mut [[0; 80]; 4])).format(&format).run(&items),
            Call::internal(Verb::Read, &text(&input)).format(&format).run(&items),
            Call::internal(Verb::Read, &text(&input)).format("*").run(&items),
            Variables::default().transfer(Call::internal(Verb::Read, &text(&input))).0,
        ]);
    }
    assert_eq!(Vec::from_iter(statuses), [-2, -1, 0, 5006, 5010, 5011]);
}
