//! WHERE and FORALL constructs. Each assignment in them gets loops of its own, under all the headers and masks
//! around it, which keep the values that they had on entry.

use super::Lowerer;
use super::temporaries::in_blocks;
use crate::analysis::usage::BlockUsage;
use crate::ir::build::*;
use crate::ir::visit::{Role, any_stmt, children_mut, contains, control_parts, control_parts_mut, mentions};
use crate::ir::*;

#[derive(Clone, Default)]
struct Scope {
    /// The indices and the mask of each FORALL, outermost first.
    headers: Vec<(Vec<LoopControl>, Option<Expr>)>,
    /// WHERE masks.
    masks: Vec<Expr>,
    /// No iteration touches what another stores.
    independent: bool,
    hybrid: Option<Hybrid>,
}

impl Scope {
    fn controls(&self) -> impl DoubleEndedIterator<Item = &LoopControl> {
        self.headers.iter().flat_map(|(controls, _)| controls)
    }

    fn loops(&self) -> Vec<LoopControl> {
        self.controls().cloned().collect()
    }

    fn varies(&self, expr: &Expr) -> bool {
        self.controls().any(|control| mentions(expr, control.index))
    }

    fn is_rectangular(&self) -> bool {
        self.controls().all(|control| {
            let mut fixed = as_int(&step_of(control)).is_some();
            control_parts(control, &mut |bound| fixed &= !self.varies(bound));
            fixed
        })
    }
}

impl Lowerer<'_> {
    pub(super) fn masked_construct(&mut self, stmt: Stmt) {
        self.masked(&Scope { independent: true, ..Scope::default() }, stmt);
    }

    fn masked(&mut self, outer: &Scope, mut stmt: Stmt) {
        self.span = stmt.span;
        let usage = BlockUsage::of_stmt(self.cx, &mut stmt);
        let mut assignments = 0;
        visit::each_stmt(std::slice::from_mut(&mut stmt), &mut |it| assignments += usize::from(it.blocks().is_empty()));
        let mut scope = outer.clone();
        match stmt.kind {
            StmtKind::Forall { mut controls, mut mask, independent, hybrid, body } => {
                for control in &mut controls {
                    control_parts_mut(control, &mut |bound| match outer.varies(bound) {
                        true => self.freeze(outer, bound, &usage),
                        false => self.prepare(bound),
                    });
                }
                scope.independent &= independent;
                scope.hybrid = scope.hybrid.or(hybrid);
                if let Some(Hybrid { span, .. }) = scope.hybrid.take_if(|_| !outer.independent) {
                    let message = "SCHEDULE(HYBRID) cannot move this loop's iterations, because the FORALL around it is not INDEPENDENT";
                    self.cx.warn(span, message.into(), "the loop is scheduled statically");
                }
                scope.headers.push((controls, None));
                if let Some(mask) = &mut mask {
                    self.hoist(&scope, mask);
                    if assignments > 1 && scope.is_rectangular() && self.calls_a_reader(mask, &usage) {
                        self.tabulate(&scope, mask);
                    } else if assignments > 1 {
                        self.freeze(&scope, mask, &usage);
                    }
                }
                scope.headers.last_mut().expect("a header was just added").1 = mask;
                body.into_iter().for_each(|stmt| self.masked(&scope, stmt));
            }
            StmtKind::Where(branches) => {
                for (mask, body) in branches {
                    let mask = mask.map(|mut mask| {
                        if !scope.headers.is_empty() {
                            self.freeze(&scope, &mut mask, &usage);
                            return mask;
                        }
                        let is_stable =
                            !contains(&mask, &mut |part| root(part).is_some_and(|it| usage.all.may_write(self.cx, it)))
                                && !self.calls_a_reader(&mask, &usage);
                        self.prepare(&mut mask);
                        if assignments == 1 || is_stable { mask } else { self.materialise(&scope.masks, &mask) }
                    });
                    let mut branch = scope.clone();
                    branch.masks.extend(mask.clone());
                    body.into_iter().for_each(|stmt| self.masked(&branch, stmt));
                    scope.masks.extend(mask.map(not));
                }
            }
            _ if scope.headers.is_empty() => self.under_masks(scope.masks, stmt),
            _ => {
                let hybrid = scope.hybrid.take();
                let mut loops = self.within(|inner| inner.for_all(scope, stmt, &usage));
                if let Some(Stmt { kind: StmtKind::Do(nest), .. }) = loops.last_mut() {
                    nest.hybrid = hybrid;
                }
                let holds_array = any_stmt(
                    &mut loops.clone(),
                    &|stmt| matches!(&stmt.kind, StmtKind::Declare(it) if !it.bounds.is_empty()),
                );
                if holds_array { self.before.push(self.cx.scope(loops, self.span)) } else { self.before.extend(loops) }
            }
        }
    }

    fn under_masks(&mut self, masks: Vec<Expr>, stmt: Stmt) {
        match stmt.kind {
            StmtKind::Assign { target, value } if target.rank > 0 => self.array_assignment(masks, target, value),
            StmtKind::Call { call, .. } if self.is_elemental_on_arrays(&call) => self.elemental_call(masks, call),
            _ => self.stmt(stmt),
        }
    }

    /// Whether a function in the expression reads, by itself, something that the construct stores to.
    fn calls_a_reader(&self, expr: &Expr, construct: &BlockUsage) -> bool {
        BlockUsage::of_expr(self.cx, expr).of_callees.read.iter().any(|&it| construct.all.may_write(self.cx, it))
    }

    /// Evaluates a FORALL's mask for all its indices now.
    fn tabulate(&mut self, scope: &Scope, mask: &mut Expr) {
        let space: Vec<LoopControl> = scope.controls().rev().cloned().collect();
        let outer: Vec<Expr> = scope.headers.iter().filter_map(|(_, mask)| mask.clone()).collect();
        let placement = (self.cx.version == Version::Spmd).then(|| in_blocks(space.len()));
        let table = self.declare_over(&space, "mask", mask, placement);
        self.nest(&space, &outer, vec![assign(table.clone(), std::mem::replace(mask, table), self.span)]);
    }

    /// Makes the expression read copies of the variables that the construct stores to.
    fn freeze(&mut self, scope: &Scope, expr: &mut Expr, construct: &BlockUsage) {
        if self.calls_a_reader(expr, construct) {
            self.cx.unsupported(self.span, "a nested FORALL whose functions read the array that it assigns");
        }
        let read = BlockUsage::direct(self.cx, &mut [when(expr.clone(), Vec::new(), self.span)]).all.read;
        let changed: Vec<VarId> =
            read.into_iter().filter(|&variable| construct.all.may_write(self.cx, variable)).collect();
        self.read_copies(&changed, &mut [(Role::Read, expr)], &scope.loops(), construct);
    }

    /// Does reductions that no index affects once, before the loops.
    fn hoist(&mut self, scope: &Scope, expr: &mut Expr) {
        match expr.kind {
            ExprKind::Reduce { .. } | ExprKind::Library(..) if expr.rank == 0 && !scope.varies(expr) => {
                self.prepare(expr)
            }
            ExprKind::Constructor(_) => {}
            _ => children_mut(expr, &mut |child| self.hoist(scope, child)),
        }
    }

    /// One assignment of a FORALL.
    fn for_all(&mut self, mut scope: Scope, mut stmt: Stmt, usage: &BlockUsage) {
        let (roles, loops) = (self.cx.roles.clone(), scope.loops());
        let mut target = None;
        stmt.operands(&roles, &mut |role, expr| {
            self.hoist(&scope, expr);
            target = target.take().or(role.writes().then(|| expr.clone()));
        });
        if let StmtKind::PointerAssign { pointer, target: source } = &mut stmt.kind {
            // A copy of a structure has the same pointers, whereas its other parts are different targets.
            let holder = root(source).filter(|&it| self.cx.indirection(source).0 && Some(it) == root(pointer));
            if let Some(holder) = holder.filter(|&it| !self.cx.owns_storage(self.cx.variable(it).ty)) {
                self.read_copies(&[holder], &mut [(Role::Read, source)], &loops, usage);
            }
            return self.in_order(&scope, |_| vec![stmt]);
        }
        let Some(target) = target else { return };
        let mut space: Vec<LoopControl> = scope.controls().rev().cloned().collect();

        if let (true, 0, StmtKind::Assign { value, .. }) = (scope.is_rectangular(), target.rank, &stmt.kind) {
            space.sort_by_key(|control| first_axis_using(&target, control.index));
            let masks: Vec<Expr> = scope.headers.iter().filter_map(|(_, mask)| mask.clone()).collect();
            return match scope.independent {
                true => self.nest(&space, &masks, vec![stmt]),
                false => self.simultaneous(&space, masks, target, value.clone()),
            };
        }

        // Copies of variables are no help where the old values are reached in another way, or have no known end.
        let goes_by_list = !scope.independent
            && matches!(&stmt.kind, StmtKind::Assign { value, .. } if {
                let (variables, by_callee) = self.endangered(&space, &target, value, Role::Read);
                by_callee || variables.into_iter().any(|it| !self.can_snapshot(it))
            });
        let mut exprs: Vec<(Role, Expr)> = Vec::new();
        stmt.operands(&roles, &mut |role, expr| exprs.push((role.min(Role::Write), expr.clone())));
        let masks =
            scope.headers.iter_mut().flat_map(|(_, mask)| mask).chain(&mut scope.masks).map(|mask| (Role::Read, mask));
        let mut reads: Vec<(Role, &mut Expr)> =
            exprs.iter_mut().skip(usize::from(goes_by_list)).map(|(role, expr)| (*role, expr)).chain(masks).collect();
        if !scope.independent {
            let mut endangered = Vec::new();
            for (role, expr) in &reads {
                let (variables, by_callee) = self.endangered(&space, &target, expr, *role);
                endangered.extend(variables);
                if by_callee {
                    self.cx.unsupported(
                        self.span,
                        "a nested FORALL whose mask or subscripts call a function that reads what it assigns",
                    );
                }
            }
            endangered.sort();
            endangered.dedup();
            self.read_copies(&endangered, &mut reads, &loops, usage);
        }
        let mut exprs = exprs.into_iter();
        stmt.operands(&roles, &mut |_, expr| *expr = exprs.next().expect("the operands are the same as before").1);
        if let (true, StmtKind::Assign { target, value }) = (goes_by_list, &stmt.kind) {
            return self.assign_by_list(&scope, target, value);
        }

        let mut body = self.within(|inner| {
            scope.masks.iter_mut().for_each(|mask| inner.prepare(mask));
            inner.under_masks(scope.masks, stmt);
        });
        for (mut controls, mask) in scope.headers.into_iter().rev() {
            controls.sort_by_key(|control| first_axis_using(&target, control.index));
            body = self.within(|inner| {
                controls.iter_mut().for_each(|control| control_parts_mut(control, &mut |bound| inner.scalar(bound)));
                inner.nest(&controls, mask.as_slice(), body);
            });
        }
        self.before.append(&mut body);
    }

    /// Counts the elements that a FORALL assigns, lists their values, and then stores those.
    fn assign_by_list(&mut self, scope: &Scope, target: &Expr, value: &Expr) {
        let (counter, span) = (self.cx.scalar_temporary("listed", Type::INDEX), self.span);
        self.before.push(declare_scalar(counter, span));
        let counter = self.cx.whole(counter);
        let for_each = |this: &mut Self, array: &Expr, action: &dyn Fn(Expr) -> Block| {
            this.before.push(assign(counter.clone(), int(0), span));
            this.in_order(scope, |inner| {
                let (mut target, mut array, mut masks) = (target.clone(), array.clone(), scope.masks.clone());
                inner.prepare_parts(&mut target);
                masks.iter_mut().chain((array.rank > 0).then_some(&mut array)).for_each(|it| inner.prepare(it));
                let space = if target.rank == 0 { Vec::new() } else { inner.space(&inner.extents(&target)) };
                let masks: Vec<Expr> = masks.iter().map(|mask| inner.element(mask, &space)).collect();
                let mut steps = vec![assign(counter.clone(), binary(BinaryOp::Add, counter.clone(), int(1)), span)];
                steps.extend(action(inner.element(&array, &space)));
                inner.loops(&space, &masks, false, steps);
                Vec::new()
            });
        };
        for_each(self, target, &|_| Vec::new());
        let like = self.whole_element_like(target);
        let list = self.declare("list", &like, vec![Bounds { lower: int(1), upper: counter.clone() }], None);
        let listed = self.cx.element(list, [counter.clone()]);
        for_each(self, value, &|value| vec![assign(listed.clone(), value, span)]);
        for_each(self, target, &|target| vec![assign(target, listed.clone(), span)]);
    }

    /// Runs statements for each combination of the FORALL indices, one after another.
    fn in_order(&mut self, scope: &Scope, make: impl FnOnce(&mut Lowerer) -> Block) {
        let mut body = self.within(|inner| {
            let made = make(inner);
            inner.emit(made);
        });
        for (mut controls, mask) in scope.headers.iter().rev().cloned() {
            body = self.within(|inner| {
                controls.iter_mut().for_each(|control| control_parts_mut(control, &mut |bound| inner.scalar(bound)));
                inner.loops(&controls, mask.as_slice(), false, body);
            });
        }
        self.before.append(&mut body);
    }
}

/// Memory order decides which loop goes innermost.
fn first_axis_using(target: &Expr, index: VarId) -> usize {
    let subscripts = as_designator(target).map_or(&[][..], |designator| &designator.subscripts);
    subscripts.iter().position(|it| matches!(it, Subscript::Index(expr) if mentions(expr, index))).unwrap_or(0)
}
