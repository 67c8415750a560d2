//! Assignment between any two mappings.

use super::cache::Cache;
use super::{Schedule, Selection, Transfers, incoming, outgoing};
use crate::array::Darray;
use crate::context::{self, Group};
use crate::fail;
use crate::mapping::{Fingerprint, Mapping, Sequence};
use crate::view::MAX_RANK;
use std::cell::{OnceCell, RefCell};
use std::collections::BTreeMap;
use std::ops::Range;

/// All that depends on the structure of an assignment, and not on where its arrays are.
struct Plan {
    /// The offsets that this processor's elements of the target and the source lie between.
    spans: [Range<isize>; 2],
    direct: Schedule,
    buffered: OnceCell<Schedule>,
}

thread_local! {
    static PLANS: RefCell<Cache<Plan>> = RefCell::new(Cache::new());
}

/// Collective: `target = source`, for arrays of one shape that may overlap. Every active holder is written.
pub fn assign(target: &Darray, source: &Darray) {
    target.require();
    source.require();
    if target.extents() != source.extents() {
        let (to, from) = (target.extents(), source.extents());
        fail!("cannot assign {} of shape {from:?} to {} of shape {to:?}", source.name(), target.name());
    }
    carry_out(target, source, by_intersection);
}

/// Collective: pairs the elements of two arrays of any shapes in array element order, until the shorter ends.
pub fn assign_in_order(target: &Darray, source: &Darray) {
    target.require();
    source.require();
    if let Some(source) = source.leading_part(target.extents()) {
        assign(target, &source);
    } else if let Some(target) = target.leading_part(source.extents()) {
        assign(&target, source);
    } else {
        carry_out(target, source, element_by_element);
    }
}

/// The shapes are part of the key, so one key never meets two ways of `pairing`.
fn carry_out(target: &Darray, source: &Darray, pairing: fn(&Darray, &Darray, &Group) -> Transfers) {
    if target.element().size != source.element().size {
        fail!("cannot assign {} of {} to {} of {}", source.name(), source.element(), target.name(), target.element());
    }
    if target.element().size == 0 || target.size() == 0 || source.size() == 0 {
        return;
    }
    let is_mapped = target.mapping().is_some() || source.mapping().is_some();
    let active = if is_mapped { context::active() } else { Group::one(context::me()) };
    let key = Fingerprint::of(&active).and(target.fingerprint()).and(source.fingerprint());
    let build = || {
        source.require_resident(&active);
        target.require_resident(&active);
        let spans = [target, source].map(|array| Selection::held(array).span());
        Plan { spans, direct: pairing(target, source, &active).schedule(), buffered: OnceCell::new() }
    };
    let plan = PLANS.with_borrow_mut(|plans| plans.get(key, build, |plan| plan.direct.weight()));
    let [written, read] = [(target, &plan.spans[0]), (source, &plan.spans[1])]
        .map(|(array, span)| array.base().wrapping_offset(span.start)..array.base().wrapping_offset(span.end));
    let schedule = if written.start.max(read.start) < written.end.min(read.end) {
        plan.buffered.get_or_init(|| pairing(target, source, &active).buffered_schedule())
    } else {
        &plan.direct
    };
    // SAFETY: the schedule selects elements that arrays of these fingerprints hold, and is buffered if they may overlap.
    unsafe { schedule.run(&[target.base()], &[source.base()]) }
}

fn by_intersection(target: &Darray, source: &Darray, active: &Group) -> Transfers {
    let (to, from, me) = (target.mapping_on(active), source.mapping_on(active), context::me());
    let mut transfers = Transfers::default();
    outgoing(me, (&from, active), (&to, active), |peer, sent| transfers.send(peer, 0, Selection::of(source, sent)));
    incoming(me, (&from, active), &to, |peer, received| transfers.receive(peer, 0, Selection::of(target, received)));
    transfers
}

/// Between different shapes there is no closed form, but still no index travels: both ends go through their own
/// elements in order.
fn element_by_element(target: &Darray, source: &Darray, active: &Group) -> Transfers {
    let (to, from, me) = (target.mapping_on(active), source.mapping_on(active), context::me());
    let count = target.size().min(source.size());
    let (mut sends, mut receives) = (BTreeMap::<usize, Vec<i64>>::new(), BTreeMap::<usize, Vec<i64>>::new());
    if let Some(part) = from.coordinates(me) {
        for_each_held(source, count, &to, |offset, positions| {
            for peer in to.holders(&to.locate(positions)).filter(|&holder| active.contains(holder)) {
                if from.supplier(&part, peer, active) == Some(me) {
                    sends.entry(peer).or_default().push(offset);
                }
            }
        });
    }
    for_each_held(target, count, &from, |offset, positions| {
        if let Some(peer) = from.supplier(&from.locate(positions), me, active) {
            receives.entry(peer).or_default().push(offset);
        }
    });
    let listed =
        |offsets: Vec<i64>| Selection { axes: vec![Sequence::from_iter(offsets)], size: source.element().size };
    let mut transfers = Transfers::default();
    sends.into_iter().for_each(|(peer, offsets)| transfers.send(peer, 0, listed(offsets)));
    receives.into_iter().for_each(|(peer, offsets)| transfers.receive(peer, 0, listed(offsets)));
    transfers
}

/// Gives `visit` the offset of each element held here among the first `count`, and the positions of its partner.
fn for_each_held(array: &Darray, count: i64, other: &Mapping, mut visit: impl FnMut(i64, &[i64])) {
    fn nest(array: &Darray, rank: usize, number: i64, offset: isize, visit: &mut dyn FnMut(i64, isize)) {
        let Some(axis) = rank.checked_sub(1) else { return visit(number, offset) };
        for position in array.held(axis).iter() {
            nest(array, axis, number * array.extent(axis) + position, offset + array.offset(axis, position), visit);
        }
    }
    if array.holds_any() {
        nest(array, array.rank(), 0, 0, &mut |mut number, offset| {
            if number < count {
                let mut positions = [0; MAX_RANK];
                for (position, axis) in positions.iter_mut().zip(other.axes()) {
                    (*position, number) = (number % axis.extent(), number / axis.extent());
                }
                visit(offset as i64, &positions);
            }
        });
    }
}
