//! The mapping and processor inquiries. An array without a mapping is its own template, with every axis collapsed.
//!
//! DYNAMIC is an attribute of a declaration, so the compiler sets that argument.

use std::rc::Rc;

use super::arguments::{integer, integer_result, required, store_integers, store_texts};
use crate::abi::{Darray, Element, Triplet};
use crate::mapping::{Distribution, Link, Mapping, TemplateAxis};
use crate::{context, fail};

fn mapping(name: &str, array: &Darray) -> Rc<Mapping> {
    required(name, array);
    array.mapping_on(&context::active())
}

fn store_each<T>(name: &str, variable: &Darray, items: impl IntoIterator<Item = T>, value: impl FnMut(T) -> i64) {
    store_integers(name, variable, &items.into_iter().map(value).collect::<Vec<_>>());
}

/// The axes of the template that are distributed, each with one axis of the processors.
fn distributed(mapping: &Mapping) -> impl Iterator<Item = &TemplateAxis> {
    mapping.template().axes.iter().filter(|axis| axis.distribution != Distribution::Collapsed)
}

#[allow(clippy::too_many_arguments, reason = "HPF defines them")]
pub fn hpf_alignment(
    alignee: &Darray,
    lb: &Darray,
    ub: &Darray,
    stride: &Darray,
    axis_map: &Darray,
    identity_map: &Darray,
    _dynamic: &Darray,
    ncopies: &Darray,
) {
    const NAME: &str = "HPF_ALIGNMENT";
    let mapping = mapping(NAME, alignee);
    let (links, template) = (mapping.links(), &mapping.template().axes);
    let targets = || (0..alignee.rank()).map(|axis| links.iter().position(|link| link.axis == Some(axis)));
    let cells = || targets().map(|target| target.map(|k| links[k].cells));
    store_each(NAME, lb, cells(), |cells| cells.map_or(0, |cells| cells.first + 1));
    store_each(NAME, ub, cells(), |cells| cells.map_or(0, |cells| cells.at(cells.count - 1) + 1));
    store_each(NAME, stride, cells(), |cells| cells.map_or(0, |cells| cells.step));
    store_each(NAME, axis_map, targets(), |target| target.map_or(0, |k| k as i64 + 1));
    let identity = |k: usize| Link { axis: Some(k), cells: Triplet { first: 0, step: 1, count: template[k].extent } };
    let is_identity = links.len() == alignee.rank() && (0..links.len()).all(|k| links[k] == identity(k));
    store_integers(NAME, identity_map, &[is_identity.into()]);
    let copies = links.iter().filter(|link| link.axis.is_none()).map(|link| link.cells.count.max(1));
    store_integers(NAME, ncopies, &[copies.product()]);
}

#[allow(clippy::too_many_arguments, reason = "HPF defines them")]
pub fn hpf_template(
    alignee: &Darray,
    template_rank: &Darray,
    lb: &Darray,
    ub: &Darray,
    axis_type: &Darray,
    axis_info: &Darray,
    number_aligned: &Darray,
    _dynamic: &Darray,
) {
    const NAME: &str = "HPF_TEMPLATE";
    let mapping = mapping(NAME, alignee);
    let axes = &mapping.template().axes;
    let lower = |k: usize| if alignee.mapping().is_some() { axes[k].lower } else { alignee.lower(k) };
    store_integers(NAME, template_rank, &[axes.len() as i64]);
    store_each(NAME, lb, 0..axes.len(), lower);
    store_each(NAME, ub, 0..axes.len(), |k| lower(k) + axes[k].extent - 1);
    let describe = |(k, link): (usize, &Link)| match link.axis {
        Some(axis) => (&b"NORMAL"[..], axis as i64 + 1),
        None if link.cells.count == 1 => (&b"SINGLE"[..], lower(k) + link.cells.first),
        None => (&b"REPLICATED"[..], link.cells.count),
    };
    let (types, info): (Vec<_>, Vec<_>) = mapping.links().iter().enumerate().map(describe).unzip();
    store_texts(NAME, axis_type, &types);
    store_integers(NAME, axis_info, &info);
    let arrays = if alignee.mapping().is_some() { Rc::strong_count(&mapping.template().arrays) - 1 } else { 1 };
    store_integers(NAME, number_aligned, &[arrays.max(1) as i64]);
}

#[allow(clippy::too_many_arguments, reason = "HPF defines them")]
pub fn hpf_distribution(
    distributee: &Darray,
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
    const NAME: &str = "HPF_DISTRIBUTION";
    let mapping = mapping(NAME, distributee);
    let template = mapping.template();
    let describe = |axis: &TemplateAxis| match axis.distribution {
        Distribution::Collapsed => (&b"COLLAPSED"[..], axis.extent),
        Distribution::Block(width) => (&b"BLOCK"[..], width),
        Distribution::Cyclic(width) => (&b"CYCLIC"[..], width),
        Distribution::GenBlock(_) => (&b"GEN_BLOCK"[..], 0),
        Distribution::Indirect(_) => (&b"INDIRECT"[..], 0),
    };
    let (types, info): (Vec<_>, Vec<_>) = template.axes.iter().map(describe).unzip();
    store_texts(NAME, axis_type, &types);
    store_integers(NAME, axis_info, &info);
    store_integers(NAME, processors_rank, &[distributed(&mapping).count() as i64]);
    store_each(NAME, processors_shape, distributed(&mapping), |axis| axis.processors as i64);
    let onto = subscripts(&mapping);
    store_each(NAME, plb, &onto, |onto| onto.first.min(onto.at(onto.count - 1)));
    store_each(NAME, r#pub, &onto, |onto| onto.first.max(onto.at(onto.count - 1)));
    store_each(NAME, pstride, &onto, |onto| onto.step);
    let shadows = || (0..distributee.rank()).map(|axis| distributee.shadows().get(axis).copied().unwrap_or((0, 0)));
    store_each(NAME, low_shadow, shadows(), |(low, _)| low);
    store_each(NAME, high_shadow, shadows(), |(_, high)| high);
}

/// For each axis of the template, the subscripts of its processors in their arrangement.
fn subscripts(mapping: &Mapping) -> Vec<Triplet> {
    let mut named = mapping.template().onto.iter().copied();
    let along = |axis: &TemplateAxis| {
        let named = if axis.distribution == Distribution::Collapsed { None } else { named.next() };
        named.unwrap_or(Triplet { first: 1, step: 1, count: axis.processors as i64 })
    };
    mapping.template().axes.iter().map(along).collect()
}

fn chosen<T>(name: &str, keyword: &str, dim: &Darray, mut axes: Vec<T>) -> T {
    let dim = integer(dim);
    if !(1..=axes.len() as i64).contains(&dim) {
        fail!("{keyword} of {name} is {dim}, but must be from 1 to {}", axes.len());
    }
    axes.swap_remove(dim as usize - 1)
}

pub fn hpf_map_array(array: &Darray, template_dim: &Darray, map_array: &Darray) {
    const NAME: &str = "HPF_MAP_ARRAY";
    let mapping = mapping(NAME, array);
    let axes = mapping.template().axes.iter().zip(subscripts(&mapping)).collect();
    let (axis, onto): (&TemplateAxis, _) = chosen(NAME, "TEMPLATE_DIM", template_dim, axes);
    store_each(NAME, map_array, 0..axis.extent, |cell| onto.at(axis.distribution.owner(cell, axis.processors) as i64));
}

pub fn hpf_number_mapped(array: &Darray, processors_dim: &Darray, number_mapped: &Darray) {
    const NAME: &str = "HPF_NUMBER_MAPPED";
    let mapping = mapping(NAME, array);
    let template = mapping.template();
    let cut = (0..template.axes.len()).filter(|&k| template.axes[k].distribution != Distribution::Collapsed);
    let k = chosen(NAME, "PROCESSORS_DIM", processors_dim, cut.collect());
    let map = template.axis_map(k, Triplet { first: 0, step: 1, count: template.axes[k].extent });
    store_each(NAME, number_mapped, 0..map.processors, |coordinate| map.owned(coordinate).len());
}

/// The machine is a row of processors.
pub fn processors_shape(result: Element) -> Darray {
    integer_result(result, &[1], &[context::number_of_processors()])
}

pub fn active_procs_shape(result: Element) -> Darray {
    integer_result(result, &[1], &[context::active_num_procs()])
}
