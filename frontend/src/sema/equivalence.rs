//! EQUIVALENCE: variables that lie over each other in an area of their own, or in a COMMON block.

use std::collections::{BTreeMap, HashMap};

use super::build::*;
use super::{Checked, Checker};
use crate::ast::{self, DeclKind};
use crate::span::Span;
use crate::typed::*;

/// Another variable, how many bytes after this one it starts, and the object that says so.
type Link = (VarId, i64, Span);

impl Checker<'_> {
    pub(super) fn lay_out_equivalences(&mut self, decls: &[ast::Decl]) {
        let mut links: BTreeMap<VarId, Vec<Link>> = BTreeMap::new();
        for decl in decls {
            let DeclKind::Equivalence(sets) = &decl.kind else { continue };
            for set in sets {
                let Ok(objects) = self.each(set, Self::equivalence_object) else { continue };
                for pair in objects.windows(2) {
                    let ((first, first_offset, _), (second, second_offset, span)) = (pair[0], pair[1]);
                    links.entry(first).or_default().push((second, first_offset - second_offset, span));
                    links.entry(second).or_default().push((first, second_offset - first_offset, span));
                }
            }
        }
        while let Some((&root, _)) = links.first_key_value() {
            if let Ok(group) = self.linked_group(root, &mut links) {
                _ = self.place_group(&group);
            }
        }
    }

    /// The variable that an object names, and the object's offset in it.
    fn equivalence_object(&mut self, object: &ast::Expr) -> Checked<Link> {
        let expr = self.expr(object)?;
        let offset = || {
            let designator = as_designator(&expr).filter(|it| it.components.is_empty())?;
            let variable = self.variable(designator.variable);
            let (mut offset, mut stride) = (0, self.layout(variable.ty).0 as i128);
            for (subscript, (lower, upper)) in designator.subscripts.iter().zip(constant_bounds(&variable.shape)?) {
                let Subscript::Index(index) = subscript else { return None };
                offset += stride.checked_mul(i128::from(as_integer(index)?) - i128::from(lower))?;
                stride *= i128::from(trip_count(lower, upper, 1));
            }
            if let Some(first) = designator.substring.as_ref().and_then(|it| it.first.as_ref()) {
                offset += i128::from(as_integer(first)?) - 1;
            }
            (offset.abs() < 1 << 48).then_some((designator.variable, offset as i64, object.span))
        };
        offset().ok_or_else(|| {
            self.error(object.span, "EQUIVALENCE takes a variable, or an element or substring with constant subscripts")
        })
    }

    /// Takes out of `links` all variables connected with `root`, with their offsets from it.
    fn linked_group(&mut self, root: VarId, links: &mut BTreeMap<VarId, Vec<Link>>) -> Checked<Vec<(VarId, i64)>> {
        let mut offsets = HashMap::from([(root, 0i64)]);
        let mut group = vec![(root, 0i64)];
        let mut contradiction = None;
        let mut next = 0;
        while let Some(&(id, offset)) = group.get(next) {
            for (other, distance, span) in links.remove(&id).unwrap_or_default() {
                let place = offset.saturating_add(distance);
                match offsets.insert(other, place) {
                    None => group.push((other, place)),
                    Some(known) if known != place => contradiction = Some(span),
                    Some(_) => {}
                }
            }
            next += 1;
        }
        contradiction.map_or(Ok(group), |span| self.fail(span, "this EQUIVALENCE contradicts another"))
    }

    fn place_group(&mut self, group: &[(VarId, i64)]) -> Checked<()> {
        let in_common = |this: &Self, id: VarId| match this.variable(id).storage {
            Storage::Overlay { area, offset } => Some((area, offset as i64)),
            Storage::Automatic | Storage::Static => None,
        };
        let anchored =
            group.iter().find_map(|&(id, offset)| in_common(self, id).map(|(area, start)| (area, start - offset)));
        let (area, origin) = anchored.unwrap_or_else(|| {
            let origin = -group.iter().map(|it| it.1).min().unwrap_or(0);
            let is_aligned = |origin: &i64| {
                group.iter().all(|&(id, offset)| (origin + offset) % self.variable_layout(id).1 as i64 == 0)
            };
            let origin = (origin..origin + 8).find(is_aligned).unwrap_or(origin);
            (self.group_area(group[0].0), origin)
        });
        for &(id, offset) in group {
            let (name, span, start) = (self.variable(id).name.clone(), self.variable(id).span, origin + offset);
            if in_common(self, id).is_some_and(|place| place != (area, start)) {
                return self.fail(span, format!("EQUIVALENCE cannot move `{name}` from its place in COMMON"));
            }
            if start < 0 {
                return self.fail(span, format!("EQUIVALENCE would put `{name}` before the start of a COMMON block"));
            }
            if start % self.variable_layout(id).1 as i64 != 0 {
                return self
                    .fail(span, format!("EQUIVALENCE would put `{name}` at an address that does not suit its type"));
            }
            self.overlay(id, area, start as u64);
        }
        Ok(())
    }

    /// The entries of a procedure share each of its groups.
    fn group_area(&mut self, first: VarId) -> AreaId {
        let name = self.variable(first).name.clone();
        let key = (self.current().syntax.map_or(std::ptr::null(), std::ptr::from_ref), name.clone());
        let area = self.shared_areas.get(&key).copied().unwrap_or_else(|| self.add_area(&name));
        self.shared_areas.insert(key, area);
        area
    }
}
