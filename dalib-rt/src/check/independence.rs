//! The test of INDEPENDENT. The loop runs in order on whole arrays, and tells of every read and write. These are
//! known by address, so it does not matter under which name, or in which procedure, they are made.

use super::copies::original_of;
use super::shadow::{Mark, Shadow, address_of, count};
use crate::array::Darray;
use crate::fail;
use crate::process::site;
use std::cell::{Cell, RefCell};

struct Loop {
    directive: &'static str,
    index_names: Vec<String>,
    /// The indices of every iteration so far.
    indices: Vec<i64>,
    /// Each with whether an iteration may use it as its own, by setting it before reading it.
    variables: Vec<(Shadow, bool)>,
    sites: Vec<&'static str>,
}

thread_local! {
    /// The innermost last.
    static LOOPS: RefCell<Vec<Loop>> = const { RefCell::new(Vec::new()) };
    static DEPTH: Cell<usize> = const { Cell::new(0) };
}

#[inline]
pub(super) fn is_watching() -> bool {
    DEPTH.get() > 0
}

fn text(string: &Darray) -> String {
    // SAFETY: the argument is a character constant.
    String::from_utf8_lossy(unsafe { crate::kernel::slice(string.base(), string.element().size) }).into_owned()
}

fn innermost(change: impl FnOnce(&mut Loop)) {
    LOOPS.with_borrow_mut(|loops| change(loops.last_mut().expect("a loop is being watched")));
}

/// The names are separated by commas.
pub fn watch_loop(index_names: &Darray) {
    let index_names = text(index_names).split(',').map(str::to_owned).collect();
    let (indices, variables, sites) = Default::default();
    LOOPS.with_borrow_mut(|loops| loops.push(Loop { directive: site(), index_names, indices, variables, sites }));
    DEPTH.set(DEPTH.get() + 1);
}

pub fn watch_end() {
    LOOPS.with_borrow_mut(Vec::pop);
    DEPTH.set(DEPTH.get() - 1);
}

pub fn watch_variable(variable: &Darray, name: &Darray, is_scratch: &Darray) {
    let is_usable = variable.is_some() && variable.element().size > 0;
    if let Some(view) = variable.whole_view().filter(|view| is_usable && count(view) > 0) {
        let shadow = Shadow::new(text(name), view, variable.element());
        innermost(|it| it.variables.push((shadow, is_scratch.integers()[0] != 0)));
    }
}

pub fn watch_iteration(indices: &[&Darray]) {
    innermost(|it| it.indices.extend(indices.iter().flat_map(|index| index.integers())));
}

/// An array of assumed size reaches at least as far as this element.
#[inline]
pub fn watch_within(array: &Darray, element: &Darray) {
    if is_watching() {
        LOOPS.with_borrow_mut(|loops| {
            let all = loops.iter_mut().flat_map(|it| &mut it.variables);
            for (shadow, _) in all.filter(|(shadow, _)| shadow.view == *array.unmapped_view()) {
                shadow.extend(element.base().addr() + element.element().size);
            }
        });
    }
}

#[inline]
pub fn watch_read(data: &Darray) {
    if is_watching() {
        note(data, false);
    }
}

#[inline]
pub fn watch_write(data: &Darray) {
    if is_watching() {
        note(data, true);
    }
}

fn note(data: &Darray, writes: bool) {
    let Some(view) = data.whole_view().filter(|_| data.is_some()) else { return };
    let conflict = LOOPS.with_borrow_mut(|loops| {
        let mut addresses = (0..count(&view)).map(|number| original_of(address_of(&view, number)));
        addresses.find_map(|address| loops.iter_mut().find_map(|it| it.note(address, data.element().size, writes)))
    });
    if let Some(conflict) = conflict {
        fail!("{conflict}");
    }
}

impl Loop {
    /// Returns the message, if another iteration is in conflict with this use.
    fn note(&mut self, start: usize, bytes: usize, writes: bool) -> Option<String> {
        let iteration = (self.indices.len() / self.index_names.len()) as u32;
        let variable = self.variables.iter().position(|(it, _)| iteration > 0 && it.subscripts(start).is_some())?;
        let known = self.sites.iter().position(|&known| std::ptr::eq(known, site()));
        let now = Mark { iteration, site: known.unwrap_or(self.sites.len()) as u32 };
        self.sites.extend(known.is_none().then(site));

        let (shadow, is_scratch) = &mut self.variables[variable];
        let is_other = |mark: Mark| mark.iteration != 0 && mark.iteration != iteration;
        for address in (start..start + bytes).step_by(shadow.unit) {
            let marks = shadow.marks(address);
            let conflict = match writes {
                true if is_other(marks.read) => Some((marks.read, "read")),
                true if *is_scratch => None,
                true | false => is_other(marks.write).then_some((marks.write, "wrote")),
            };
            if let Some((earlier, verb)) = conflict {
                return Some(self.message(variable, start, writes, earlier, verb));
            }
            if writes {
                marks.write = now;
            } else if marks.read.iteration == 0 && marks.write.iteration == 0 {
                marks.read = now;
            }
        }
        None
    }

    fn message(&self, variable: usize, address: usize, writes: bool, earlier: Mark, verb: &str) -> String {
        let (shadow, _) = &self.variables[variable];
        let subscripts = shadow.subscripts(address).unwrap_or_default();
        let subscripts: Vec<String> = subscripts[..shadow.view.rank].iter().map(i64::to_string).collect();
        let (element, cure) = match subscripts.join(",") {
            none if none.is_empty() => (none, "; it is in no NEW or REDUCTION clause"),
            list => (format!("({list})"), ""),
        };
        let mut iterations = self.indices.chunks(self.index_names.len());
        let spelt = |values: Option<&[i64]>| {
            let pairs = self.index_names.iter().zip(values.unwrap_or_default());
            pairs.map(|(name, value)| format!("{name} = {value}")).collect::<Vec<_>>().join(", ")
        };
        let (now, then) = (spelt(iterations.next_back()), spelt(iterations.nth(earlier.iteration as usize - 1)));
        format!(
            "the loop declared INDEPENDENT at {} has a dependence: iteration {now} {} `{}{element}`, which iteration \
             {then} {verb} at {}{cure}",
            self.directive,
            if writes { "writes" } else { "reads" },
            shadow.name,
            self.sites[earlier.site as usize],
        )
    }
}
