//! The items of input and output lists.

use super::Importer;
use crate::analysis::linear::Linear;
use crate::analysis::usage::has_call;
use crate::ir::build::*;
use crate::ir::visit::{control_parts, mentions};
use crate::ir::*;

impl Importer<'_> {
    pub(super) fn items(&mut self, items: Vec<ListItem>, io: &Io, span: Span) -> Block {
        let (read, mut out) = (io.verb == IoVerb::Read, Vec::new());
        // After a READ that fails, old programs look at the index to see how far it got.
        let may_stop_short = read && io.handles != Default::default();
        for item in items {
            if let Some((value, indices)) = self.as_section(&item, span).filter(|_| !may_stop_short) {
                let ListItem::ImpliedDo(control, _) = &item else {
                    out.push(StmtKind::Item { value, read }.at(span));
                    continue;
                };
                out.push(when(runs(control), vec![StmtKind::Item { value, read }.at(span)], span));
                out.extend(indices);
                continue;
            }
            match item {
                ListItem::Value(value) => out.push(StmtKind::Item { value, read }.at(span)),
                ListItem::ImpliedDo(control, items) => {
                    let body = self.items(items, io, span);
                    let mut implied = match control.first.ty {
                        Type::Real(_) => self.real_loop(*control, body, span, &mut out),
                        _ => Do { origin: Origin::Source, ..self.cx.generated_loop(*control, false, body) },
                    };
                    if read {
                        implied.body.push(StmtKind::ExitIfIoFailed(implied.id).at(span));
                    }
                    out.push(StmtKind::Do(Box::new(implied)).at(span));
                }
            }
        }
        out
    }

    /// Counts the iterations first, and adds the step to the index after each.
    fn real_loop(&mut self, control: LoopControl, mut body: Block, span: Span, out: &mut Block) -> Do {
        let (index, ty) = (self.cx.whole(control.index), control.first.ty);
        let [first, last, step] = [control.first, control.last, control.step.unwrap_or(number(1, ty))]
            .map(|bound| self.cx.remember("bound", bound, span, out));
        let distance = binary(BinaryOp::Add, binary(BinaryOp::Subtract, last, first.clone()), step.clone());
        let last = convert(binary(BinaryOp::Divide, distance, step.clone()), Type::INDEX);
        out.push(assign(index.clone(), first, span));
        body.push(assign(index.clone(), binary(BinaryOp::Add, index, step), span));
        let index = self.cx.scalar_temporary("trip", Type::INDEX);
        self.cx.generated_loop(LoopControl { index, first: int(1), last, step: None }, false, body)
    }

    /// Implied DOs that go through a mapped array in array element order, as a section, which moves in bulk, and
    /// the statements that give the indices their final values.
    fn as_section(&self, item: &ListItem, span: Span) -> Option<(Expr, Block)> {
        let (control, inner) = match item {
            ListItem::Value(value) => {
                let is_mapped = root(value).is_some_and(|array| self.cx.is_mapped(array));
                return (is_mapped && !has_call(value)).then(|| (value.clone(), Vec::new()));
            }
            ListItem::ImpliedDo(control, items) => (control, items),
        };
        let ([inner], Type::Integer(_)) = (&inner[..], control.first.ty) else { return None };
        let (mut section, mut inner_indices) = self.as_section(inner, span)?;
        let (index, array, rank) = (control.index, root(&section)?, section.rank);
        let mut is_fixed = true;
        control_parts(control, &mut |bound| is_fixed &= !has_call(bound) && !mentions(bound, array));
        visit::each_expr(&mut inner_indices, &self.cx.roles, &mut |role, expr| match as_variable(expr) {
            Some(id) if role.writes() => control_parts(control, &mut |bound| is_fixed &= !mentions(bound, id)),
            named => is_fixed &= named != Some(index),
        });
        control_parts(control, &mut |bound| is_fixed &= !mentions(bound, index));
        visit::children(&section, &mut |part| is_fixed &= !mentions(part, array));

        let subscripts = &mut as_designator_mut(&mut section)?.subscripts;
        let axis = subscripts.iter().position(|it| matches!(it, Subscript::Index(it) if mentions(it, index)))?;
        let ranges_before = subscripts[..axis].iter().filter(|it| matches!(it, Subscript::Triplet(_))).count();
        let Subscript::Index(subscript) = &subscripts[axis] else { return None };
        let (scale, offset) = Linear::of(subscript).affine_in(index)?;
        let scale = scale.as_constant().filter(|&scale| scale != 0 && is_fixed && ranges_before == rank)?;
        let (first, step) = (Linear::of(&control.first), Linear::of(&step_of(control)));
        subscripts[axis] = Subscript::Triplet(Box::new(Triplet {
            first: Some((first.clone() * scale + offset.clone()).expr()),
            last: Some((Linear::of(&control.last) * scale + offset).expr()),
            step: Some((step.clone() * scale).expr()),
        }));
        section.rank += 1;

        let end = convert((first + trip_count(control).max(0.into()) * step).expr(), control.first.ty);
        let mut indices = vec![assign(self.cx.whole(index), end, span)];
        indices.extend((!inner_indices.is_empty()).then(|| when(runs(control), inner_indices, span)));
        (!mentions(&section, index)).then_some((section, indices))
    }
}

/// Whether a loop has any iterations.
pub(super) fn runs(control: &LoopControl) -> Expr {
    binary(BinaryOp::Greater, trip_count(control).expr(), int(0))
}

fn trip_count(control: &LoopControl) -> Linear {
    Linear::count(Linear::of(&control.first), Linear::of(&control.last), Linear::of(&step_of(control)))
}
