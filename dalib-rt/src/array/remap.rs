//! REDISTRIBUTE and REALIGN.

use super::Darray;
use super::descriptor::within_reach;
use crate::context;
use crate::mapping::{Mapping, Placement};
use crate::schedule::assign;
use std::rc::Rc;

/// Collective: gives `array` a new mapping and keeps its values. If that is a distribution, those of `followers` that
/// are ultimately aligned with the array move with it.
pub fn remap(array: &mut Darray, placement: Placement, followers: &mut [&mut Darray]) {
    array.require();
    let mapping = Rc::new(placement.resolve(array.name(), &array.bounds()));
    if let (Placement::Distribute(..), Some(old)) = (placement, array.mapping()) {
        for follower in followers {
            if let Some(links) = follower.mapping().and_then(|mapping| mapping.links_to(old)) {
                move_to(follower, Rc::new(mapping.aligned(&links, follower.extents())));
            }
        }
    }
    move_to(array, mapping);
}

fn move_to(array: &mut Darray, mapping: Rc<Mapping>) {
    let moved = array.in_place_as(&mapping, &context::active()).unwrap_or_else(|| {
        let moved = Darray::with_mapping(array.name, array.element, within_reach(mapping), array.shadows());
        assign(&moved, array);
        moved
    });
    *array = moved.rebased(array.lower_bounds());
}
