//! Mappings as bytes, so that two tasks can each work out their half of a transfer.

use super::distribution::Owners;
use super::{Distribution, Link, Mapping, Template, TemplateAxis};
use crate::context::Group;
use crate::view::Triplet;
use std::rc::Rc;

fn put(bytes: &mut Vec<u8>, words: impl IntoIterator<Item = i64>) {
    bytes.extend(words.into_iter().flat_map(i64::to_le_bytes));
}

fn put_list(bytes: &mut Vec<u8>, words: impl ExactSizeIterator<Item = i64>) {
    put(bytes, [words.len() as i64]);
    put(bytes, words);
}

fn take(bytes: &mut &[u8]) -> i64 {
    let (word, rest) = bytes.split_first_chunk().expect("a mapping arrives whole");
    *bytes = rest;
    i64::from_le_bytes(*word)
}

fn take_list<'a>(bytes: &'a mut &[u8]) -> impl Iterator<Item = i64> + 'a {
    let length = take(bytes) as usize;
    let (list, rest) = bytes.split_at(8 * length);
    *bytes = rest;
    list.chunks(8).map(|mut word| take(&mut word))
}

impl Mapping {
    /// Appends to `bytes`.
    pub fn encode(&self, bytes: &mut Vec<u8>) {
        put_list(bytes, self.extents().into_iter());
        put_list(bytes, self.template().group.iter().map(|rank| rank as i64));
        put(bytes, [self.links().len() as i64]);
        for (axis, Link { axis: linked, cells }) in self.template().axes.iter().zip(self.links()) {
            put(bytes, [linked.map_or(-1, |axis| axis as i64), cells.first, cells.step, cells.count]);
            put(bytes, [axis.lower, axis.extent, axis.processors as i64]);
            match &axis.distribution {
                Distribution::Collapsed => put(bytes, [0]),
                Distribution::Block(width) => put(bytes, [1, *width]),
                Distribution::Cyclic(width) => put(bytes, [2, *width]),
                Distribution::GenBlock(starts) => {
                    put(bytes, [3]);
                    put_list(bytes, starts.iter().copied());
                }
                Distribution::Indirect(owners) => {
                    put(bytes, [4]);
                    put_list(bytes, owners.of_cell.iter().map(|&owner| owner.into()));
                }
            }
        }
    }

    /// Reads what `encode` wrote from the front of `bytes`.
    pub fn decode(bytes: &mut &[u8]) -> Mapping {
        let extents: Vec<i64> = take_list(bytes).collect();
        let group: Group = take_list(bytes).map(|rank| rank as usize).collect();
        let (mut axes, mut links) = (Vec::new(), Vec::new());
        for _ in 0..take(bytes) {
            let [linked, first, step, count, lower, extent, processors] = std::array::from_fn(|_| take(bytes));
            let processors = processors as usize;
            let distribution = match take(bytes) {
                0 => Distribution::Collapsed,
                1 => Distribution::Block(take(bytes)),
                2 => Distribution::Cyclic(take(bytes)),
                3 => Distribution::GenBlock(take_list(bytes).collect()),
                _ => {
                    let of_cell = take_list(bytes).map(|owner| owner as u32).collect();
                    Distribution::Indirect(Rc::new(Owners::new(of_cell, processors)))
                }
            };
            links.push(Link { axis: usize::try_from(linked).ok(), cells: Triplet { first, step, count } });
            axes.push(TemplateAxis { lower, extent, distribution, processors });
        }
        Mapping::new(Rc::new(Template::new(axes, group)), links, &extents)
    }
}
