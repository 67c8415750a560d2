//! Who sends which positions to whom. Each end works out its own half, and the halves match.

use crate::context::Group;
use crate::mapping::{Mapping, Sequence};

/// Calls `visit` with each member of `receivers` that gets elements from `sender`, and their positions. The sender
/// itself may be among them.
pub fn outgoing(
    sender: usize,
    (source, senders): (&Mapping, &Group),
    (target, receivers): (&Mapping, &Group),
    mut visit: impl FnMut(usize, &[Sequence]),
) {
    let (Some(part), Some(held)) = (source.coordinates(sender), source.held_by(sender)) else { return };
    target.for_each_part(&held, |coordinates, positions| {
        for receiver in target.holders(coordinates).filter(|&holder| receivers.contains(holder)) {
            if source.supplier(&part, receiver, senders) == Some(sender) {
                visit(receiver, positions);
            }
        }
    });
}

/// Calls `visit` with each member of `senders` that has elements for `receiver`, and their positions. Elements
/// that no sender holds are left out.
pub fn incoming(
    receiver: usize,
    (source, senders): (&Mapping, &Group),
    target: &Mapping,
    mut visit: impl FnMut(usize, &[Sequence]),
) {
    let Some(held) = target.held_by(receiver) else { return };
    source.for_each_part(&held, |coordinates, positions| {
        if let Some(sender) = source.supplier(coordinates, receiver, senders) {
            visit(sender, positions);
        }
    });
}
