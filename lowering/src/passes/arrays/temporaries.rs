//! Temporary arrays, placed where the data that fills them is.

use hpfc_frontend::typed::Mapping;

use super::Lowerer;
use crate::analysis::layout::is_divided;
use crate::analysis::linear::Linear;
use crate::ir::build::*;
use crate::ir::visit::{children, contains};
use crate::ir::*;

impl Lowerer<'_> {
    pub(super) fn add_array(&mut self, name: &str, ty: Type, shape: Shape, placement: Option<Placement>) -> VarId {
        let variable = self.cx.temporary(name, ty, shape);
        let mapping =
            |placement| Mapping { span: self.span, placement, dynamic: false, descriptive: false, shadow: Vec::new() };
        self.cx.program.variables[variable.index()].mapping = placement.map(mapping);
        variable
    }

    /// Declares an array whose elements are like those of a prepared expression.
    pub(super) fn declare(
        &mut self,
        name: &str,
        like: &Expr,
        bounds: Vec<Bounds>,
        placement: Option<Placement>,
    ) -> VarId {
        let length = (like.ty == Type::Character(None)).then(|| self.length(like));
        let placement = placement.filter(|_| !self.cx.holds_addresses(like.ty));
        let variable = self.add_array(name, like.ty, Shape::Explicit(bounds.clone()), placement.clone());
        self.before
            .push(StmtKind::Declare(Box::new(Declaration { variable, bounds, length, placement })).at(self.span));
        variable
    }

    /// Holds the array that a function returns, or a constant one.
    pub(super) fn evaluate(&mut self, value: Expr) -> Expr {
        let result = if let ExprKind::Call(call) = &value.kind { self.cx.result_of(call) } else { None };
        let is_distributed = match &value.kind {
            ExprKind::Library(procedure, arguments) => {
                let is_location = matches!(procedure.name, "maxloc" | "minloc" | "findloc")
                    && procedure
                        .parameters
                        .iter()
                        .zip(arguments)
                        .all(|(it, given)| it.name != "dim" || given.is_none());
                let is_distributed =
                    |argument: &Expr| argument.rank > 0 && root(argument).is_some_and(|it| self.cx.is_distributed(it));
                !is_location && procedure.name != "transfer" && arguments.iter().flatten().any(is_distributed)
            }
            _ => result.is_some_and(|result| self.cx.is_distributed(result)),
        };
        let shape = match &value.kind {
            ExprKind::ConstantArray { extents, .. } => {
                Shape::Explicit(extents.iter().map(|&extent| Bounds { lower: int(1), upper: int(extent) }).collect())
            }
            _ => Shape::Deferred(value.rank),
        };
        let variable = self.add_array("values", value.ty, shape, is_distributed.then_some(Placement::Inherit));
        if let Some(pointer) = result.filter(|&result| self.cx.variable(result).attributes.pointer) {
            self.cx.strided.insert(variable);
            self.cx.view_of.insert(variable, pointer);
        }
        self.before.push(StmtKind::Let(variable, value).at(self.span));
        self.cx.whole(variable)
    }

    /// Stores a prepared expression where the masks hold.
    pub(super) fn materialise(&mut self, masks: &[Expr], value: &Expr) -> Expr {
        let space = self.space(&self.extents(value));
        let element = self.element(value, &space);
        let placement = self.placement_for(&space, &element);
        let temporary = self.declare_over(&space, "values", value, placement);
        let masks: Vec<Expr> = masks.iter().map(|mask| self.element(mask, &space)).collect();
        self.nest(&space, &masks, vec![assign(temporary.clone(), element, self.span)]);
        self.cx.whole(root(&temporary).expect("a temporary is a variable"))
    }

    /// Declares an array with an element for each point of a space whose steps are constants, and returns that element.
    pub(super) fn declare_over(
        &mut self,
        space: &[LoopControl],
        name: &str,
        like: &Expr,
        placement: Option<Placement>,
    ) -> Expr {
        let bounds = |control: &LoopControl| {
            let (first, step) = (Linear::of(&control.first), Linear::of(&step_of(control)));
            let last = first.clone() + (super::elementwise::trip_count(control) - 1) * step.clone();
            let (lower, upper) = if step.is_positive() { (first, last) } else { (last, first) };
            Bounds { lower: lower.expr(), upper: upper.expr() }
        };
        let variable = self.declare(name, like, space.iter().map(bounds).collect(), placement);
        self.cx.element(variable, space.iter().map(|control| self.cx.whole(control.index)))
    }

    /// Where an array over the space belongs that has to do with this element: beside the distributed array that
    /// follows the space best, if there is one.
    pub(super) fn placement_for(&self, space: &[LoopControl], element: &Expr) -> Option<Placement> {
        let mut best = None;
        self.best_alignment(space, element, &mut best);
        let touches_distributed =
            contains(element, &mut |part| part.rank == 0 && root(part).is_some_and(|it| self.cx.is_distributed(it)));
        best.map(|(_, placement)| placement).or_else(|| touches_distributed.then(|| in_blocks(space.len())))
    }

    fn best_alignment(&self, space: &[LoopControl], expr: &Expr, best: &mut Option<(usize, Placement)>) {
        if let ExprKind::Elemental("merge", arguments) = &expr.kind {
            // The subscripts of a value that is not picked may be out of bounds.
            return self.best_alignment(space, &arguments[2], best);
        }
        let designator = as_designator(expr).filter(|it| expr.rank == 0 && self.cx.is_distributed(it.variable));
        if let Some(found) = designator.and_then(|designator| self.alignment(space, designator))
            && best.as_ref().is_none_or(|best| found.0 > best.0)
        {
            *best = Some(found);
        }
        children(expr, &mut |child| self.best_alignment(space, child, best));
    }

    /// The alignment with an element, and the number of divided axes that it follows.
    fn alignment(&self, space: &[LoopControl], element: &Designator) -> Option<(usize, Placement)> {
        let mut followed = Vec::new();
        let mut subscripts = Vec::new();
        for (axis, subscript) in element.subscripts.iter().enumerate() {
            let Subscript::Index(index) = subscript else { return None };
            if !is_divided(self.cx, element.variable, axis) {
                subscripts.push(AlignSubscript::Replicated);
                continue;
            }
            let mut index = index.clone();
            visit::rewrite(&mut index, &mut |part| {
                if let ExprKind::Elemental(WRAPPED, operands) = &part.kind {
                    *part = operands[0].clone();
                }
            });
            let index = Linear::of(&index);
            let mut used = space.iter().enumerate().filter(|(_, control)| index.mentions(control.index));
            subscripts.push(match (used.next(), used.next()) {
                (None, _) => AlignSubscript::Fixed(index.expr()),
                (Some((axis, control)), None) if !followed.contains(&axis) => {
                    let (scale, offset) = index.affine_in(control.index)?;
                    followed.push(axis);
                    AlignSubscript::Affine { axis, scale: scale.expr(), offset: offset.expr() }
                }
                _ => return None,
            });
        }
        Some((followed.len(), Placement::Align { target: element.variable, subscripts }))
    }
}

pub(super) fn in_blocks(rank: usize) -> Placement {
    let formats =
        (1..=rank).map(|axis| if axis == rank { DistFormat::Block(None) } else { DistFormat::Collapsed }).collect();
    Placement::Distribute { formats, onto: None }
}
