//! Actual arguments as their dummies see them.

use super::Darray;
use super::descriptor::within_reach;
use crate::context;
use crate::fail;
use crate::mapping::{Format, Mapping, Placement};
use crate::region::changes::{copy_like, merge};
use crate::schedule::assign_in_order;
use crate::view::Bounds;
use std::rc::Rc;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intent {
    In,
    /// Copied in all the same: programs count on the elements that the procedure leaves alone.
    Out,
    InOut,
}

/// Making and dropping one are collective. If the dummy is a copy, the drop writes it back, unless the intent is IN.
pub struct Binding {
    dummy: Darray,
    /// Where the values must be in the end; `NONE` for INTENT(IN).
    actual: Darray,
    is_copy: bool,
    /// If there is one, only the elements that differ from it go back.
    before: Option<Darray>,
}

impl Binding {
    fn new(dummy: Darray, actual: &Darray, is_copy: bool, intent: Intent) -> Binding {
        if is_copy {
            assign_in_order(&dummy, actual);
        }
        Binding {
            dummy,
            actual: if intent == Intent::In { Darray::NONE } else { actual.clone() },
            is_copy,
            before: None,
        }
    }

    /// A dummy with a mapping of its own or, without a placement, that of the actual argument.
    pub fn mapped(
        name: &'static str,
        actual: &Darray,
        bounds: &[Bounds],
        placement: Option<Placement>,
        ghosts: &[(i64, i64)],
        intent: Intent,
    ) -> Binding {
        if !actual.is_some() {
            return Binding::new(Darray::NONE, actual, false, intent);
        }
        let extents: Vec<i64> = bounds.iter().map(|(lower, upper)| (upper - lower + 1).max(0)).collect();
        let (needed, given) = (extents.iter().product::<i64>(), actual.size());
        if needed > given {
            fail!("the dummy argument {name} has {needed} elements, but its actual argument has only {given}");
        }
        let active = context::active();
        let part = actual.leading_part(&extents);
        let mapping = match (placement, &part) {
            (Some(placement), _) => Rc::new(placement.resolve(name, bounds)),
            (None, Some(part)) => part.mapping_on(&active),
            (None, None) => {
                let format = |axis| if axis + 1 == extents.len() { Format::Block } else { Format::Collapsed };
                Rc::new(Mapping::spread(&extents, &(0..extents.len()).map(format).collect::<Vec<_>>(), &active))
            }
        };
        let in_place = part.as_ref().and_then(|part| part.in_place_as(&mapping, &active));
        let is_copy = in_place.is_none();
        let dummy =
            in_place.unwrap_or_else(|| Darray::with_mapping(name, actual.element, within_reach(mapping), ghosts));
        Binding::new(dummy.with_lower_bounds(bounds).named(name), part.as_ref().unwrap_or(actual), is_copy, intent)
    }

    /// A dummy that is whole on every active processor.
    pub fn unmapped(actual: &Darray, contiguous: bool, intent: Intent) -> Binding {
        let is_whole = actual.mapping().is_none_or(|mapping| mapping.is_whole_on(&context::active()));
        if is_whole && actual.is_local() {
            let dummy = Darray { view: actual.raw_view(), mapped: None, ..actual.clone() };
            if !contiguous || dummy.is_contiguous() {
                return Binding::new(dummy, actual, false, intent);
            }
        }
        let mut binding =
            Binding::new(Darray::local(actual.element, &actual.bounds()).named(actual.name), actual, true, intent);
        if let Some(original) = actual.whole_view() {
            crate::check::note_copy(binding.dummy.base(), original, actual.element.size);
        }
        // An element that starts a sequence brings its whole array, whose other parts may change in other ways.
        let may_be_sequence = contiguous && intent != Intent::In && actual.mapping().is_some();
        binding.before = may_be_sequence.then(|| copy_like(actual, actual));
        binding
    }

    pub fn array(&self) -> Darray {
        self.dummy.clone()
    }

    /// For a DYNAMIC dummy, on return: tells where its values are now.
    pub fn update(&mut self, dummy: &Darray) {
        if dummy.is_some() && !dummy.same_as(&self.dummy) {
            (self.dummy, self.is_copy) = (dummy.clone(), true);
        }
    }
}

impl Drop for Binding {
    fn drop(&mut self) {
        if self.is_copy {
            crate::check::forget_copy(self.dummy.base());
        }
        match &self.before {
            Some(before) => merge(&self.actual, before, &self.dummy),
            None if self.is_copy && self.actual.is_some() => assign_in_order(&self.actual, &self.dummy),
            None => {}
        }
    }
}
