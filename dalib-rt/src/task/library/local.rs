//! HPF_LOCAL_LIBRARY: what a local routine can learn of its arguments.
//!
//! Processors count from 0 among those that have made the call, as MPI ranks do there. Indices count from 1.

#![expect(clippy::too_many_arguments, reason = "the standard fixes the parameters")]

use super::arguments::{integer, integers, optional, set, set_all};
use crate::array::Darray;
use crate::context::{self, Group};
use crate::element::Element;
use crate::mapping::{AxisMap, Distribution, Mapping, Ranks, Sequence};
use crate::region::{actual_argument, local_callers};
use crate::{fail, library};
use std::rc::Rc;

fn callers() -> Group {
    local_callers().unwrap_or_else(|| fail!("HPF_LOCAL_LIBRARY can be used only in an EXTRINSIC(HPF_LOCAL) routine"))
}

fn actual(dummy: &Darray) -> Darray {
    callers();
    actual_argument(dummy).unwrap_or_else(|| {
        fail!("{} is not a whole assumed-shape dummy of the local routine that global code has called", dummy.name())
    })
}

fn mapping(dummy: &Darray) -> Rc<Mapping> {
    actual(dummy).mapping_on(&callers())
}

fn processor(number: i64) -> usize {
    let callers = callers();
    if !(0..callers.len() as i64).contains(&number) {
        fail!("there is no processor {number}: they are numbered 0 to {}", callers.len() - 1);
    }
    callers.get(number as usize)
}

fn number(processor: usize) -> Option<i64> {
    callers().position(processor).map(|position| position as i64)
}

fn axis(dim: i64, rank: usize) -> usize {
    if !(1..=rank as i64).contains(&dim) {
        fail!("DIM is {dim}, but the array has rank {rank}");
    }
    dim as usize - 1
}

/// An index of as many coordinates as `extents`, as positions.
fn positions(name: &str, index: &Darray, extents: &[i64]) -> Vec<i64> {
    let index = integers(index);
    if index.len() != extents.len() || index.iter().zip(extents).any(|(k, &extent)| !(1..=extent).contains(k)) {
        fail!("{name} is {index:?}, which is not within the shape {extents:?}");
    }
    index.iter().map(|k| k - 1).collect()
}

fn scalar(result: Element, value: i64) -> Darray {
    let scalar = Darray::local(result, &[]);
    set(&scalar, value);
    scalar
}

fn vector(result: Element, values: &[i64]) -> Darray {
    let vector = Darray::local(result, &[(1, values.len() as i64)]);
    set_all(&vector, values);
    vector
}

/// The value for DIM, or without it for every axis.
fn by_axis(result: Element, rank: usize, dim: &Darray, value: impl Fn(usize) -> i64) -> Darray {
    match optional(dim) {
        Some(dim) => scalar(result, value(axis(dim, rank))),
        None => vector(result, &(0..rank).map(value).collect::<Vec<_>>()),
    }
}

pub fn my_processor(result: Element) -> Darray {
    scalar(result, number(context::me()).expect("this processor has made the call"))
}

pub fn global_shape(result: Element, source: &Darray) -> Darray {
    if source.rank() == 0 { vector(result, &[]) } else { vector(result, actual(source).extents()) }
}

pub fn global_size(result: Element, array: &Darray, dim: &Darray) -> Darray {
    let array = actual(array);
    scalar(result, optional(dim).map_or(array.size(), |dim| array.extent(axis(dim, array.rank()))))
}

pub fn global_lbound(result: Element, array: &Darray, dim: &Darray) -> Darray {
    let array = actual(array);
    by_axis(result, array.rank(), dim, |axis| if array.extent(axis) == 0 { 1 } else { array.lower(axis) })
}

pub fn global_ubound(result: Element, array: &Darray, dim: &Darray) -> Darray {
    let array = actual(array);
    by_axis(result, array.rank(), dim, |axis| if array.extent(axis) == 0 { 0 } else { array.bounds()[axis].1 })
}

/// The positions along an axis that PROC has, or else this processor.
fn owned(mapping: &Mapping, axis: usize, proc: &Darray) -> Sequence {
    let place = mapping.coordinates(optional(proc).map_or(context::me(), processor));
    place.map_or(Sequence::EMPTY, |place| mapping.axes()[axis].owned(place[axis]))
}

/// The first and the last local index of each block.
fn blocks(map: &AxisMap, owned: &Sequence) -> Vec<(i64, i64)> {
    let is_same_block = |&before: &i64, &position: &i64| match map.distribution {
        Distribution::Collapsed | Distribution::Block(_) | Distribution::GenBlock(_) => true,
        Distribution::Cyclic(width) => map.cells.at(before) / width == map.cells.at(position) / width,
        Distribution::Indirect(_) => before + 1 == position,
    };
    let mut last = 0;
    let block = |positions: &[i64]| {
        last += positions.len() as i64;
        (last + 1 - positions.len() as i64, last)
    };
    owned.iter().collect::<Vec<_>>().chunk_by(is_same_block).map(block).collect()
}

fn blocks_along(array: &Darray, axis: usize, proc: &Darray) -> Vec<(i64, i64)> {
    let mapping = mapping(array);
    blocks(&mapping.axes()[axis], &owned(&mapping, axis, proc))
}

pub fn local_blkcnt(result: Element, array: &Darray, dim: &Darray, proc: &Darray) -> Darray {
    by_axis(result, array.rank(), dim, |axis| blocks_along(array, axis, proc).len() as i64)
}

pub fn local_lindex(result: Element, array: &Darray, dim: &Darray, proc: &Darray) -> Darray {
    let blocks = blocks_along(array, axis(integer(dim), array.rank()), proc);
    vector(result, &blocks.iter().map(|block| block.0).collect::<Vec<_>>())
}

pub fn local_uindex(result: Element, array: &Darray, dim: &Darray, proc: &Darray) -> Darray {
    let blocks = blocks_along(array, axis(integer(dim), array.rank()), proc);
    vector(result, &blocks.iter().map(|block| block.1).collect::<Vec<_>>())
}

pub fn local_to_global(array: &Darray, l_index: &Darray, g_index: &Darray) {
    let global = actual(array);
    let places = positions("L_INDEX", l_index, array.extents());
    set_all(
        g_index,
        &places.iter().enumerate().map(|(axis, &place)| global.held(axis).at(place) + 1).collect::<Vec<_>>(),
    );
}

pub fn global_to_local(
    array: &Darray,
    g_index: &Darray,
    l_index: &Darray,
    local: &Darray,
    ncopies: &Darray,
    procs: &Darray,
) {
    let mapping = mapping(array);
    let positions = positions("G_INDEX", g_index, &mapping.extents());
    let owner = mapping.locate(&positions);
    let place = |(axis, map): (usize, &AxisMap)| Ranks::new(map.owned(owner[axis])).of(positions[axis]) + 1;
    set_all(l_index, &mapping.axes().iter().enumerate().map(place).collect::<Vec<_>>());
    set(local, mapping.coordinates(context::me()) == Some(owner));
    let holders: Vec<i64> = mapping.holders(&owner).filter_map(number).collect();
    set(ncopies, holders.len() as i64);
    set_all(procs, &holders);
}

/// The extents of the arrangement that an array is distributed onto.
fn grid(mapping: &Mapping) -> Vec<i64> {
    let dealt = mapping.template().axes.iter().filter(|axis| axis.distribution != Distribution::Collapsed);
    dealt.map(|axis| axis.processors as i64).collect()
}

pub fn abstract_to_physical(array: &Darray, index: &Darray, proc: &Darray) {
    let mapping = mapping(array);
    let grid = grid(&mapping);
    let place =
        positions("INDEX", index, &grid).iter().zip(&grid).rev().fold(0, |place, (k, extent)| place * extent + k);
    let holder = number(mapping.template().group.get(place as usize));
    set(proc, holder.unwrap_or_else(|| fail!("that processor of {} does not take part in this call", array.name())));
}

pub fn physical_to_abstract(array: &Darray, proc: &Darray, index: &Darray) {
    let mapping = mapping(array);
    let Some(mut place) = mapping.template().group.position(processor(integer(proc))).map(|place| place as i64) else {
        fail!("{} is not distributed onto processor {}", array.name(), integer(proc));
    };
    let coordinate = |extent: i64| {
        let coordinate = place % extent + 1;
        place /= extent;
        coordinate
    };
    set_all(index, &grid(&mapping).into_iter().map(coordinate).collect::<Vec<_>>());
}

/// A template with the actual argument's bounds, mapping and shadows, even if it is replicated.
fn mapped_actual(dummy: &Darray) -> Darray {
    let actual = actual(dummy);
    Darray::with_mapping(actual.name(), Element::NOTHING, mapping(dummy), actual.shadows())
        .rebased(actual.lower_bounds())
}

pub fn global_alignment(
    array: &Darray,
    lb: &Darray,
    ub: &Darray,
    stride: &Darray,
    axis_map: &Darray,
    identity_map: &Darray,
    dynamic: &Darray,
    ncopies: &Darray,
) {
    library::hpf_alignment(&mapped_actual(array), lb, ub, stride, axis_map, identity_map, dynamic, ncopies);
}

pub fn global_template(
    array: &Darray,
    template_rank: &Darray,
    lb: &Darray,
    ub: &Darray,
    axis_type: &Darray,
    axis_info: &Darray,
    number_aligned: &Darray,
    dynamic: &Darray,
) {
    library::hpf_template(&mapped_actual(array), template_rank, lb, ub, axis_type, axis_info, number_aligned, dynamic);
}

pub fn global_distribution(
    array: &Darray,
    axis_type: &Darray,
    axis_info: &Darray,
    processors_rank: &Darray,
    processors_shape: &Darray,
    plb: &Darray,
    r#pub: &Darray,
    pstride: &Darray,
    low_shadow: &Darray,
    high_shadow: &Darray,
) {
    library::hpf_distribution(
        &mapped_actual(array),
        axis_type,
        axis_info,
        processors_rank,
        processors_shape,
        plb,
        r#pub,
        pstride,
        low_shadow,
        high_shadow,
    );
}
