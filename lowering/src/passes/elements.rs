//! The general way, for the elements of distributed arrays that no partitioned loop took: the owner broadcasts
//! what is read, and stores what is written.

use super::arguments::bind;
use crate::analysis::usage::has_call;
use crate::context::Context;
use crate::ir::build::{as_designator, as_designator_mut, root};
use crate::ir::visit::{Role, contains, operands_of, parts_mut};
use crate::ir::*;

struct Fetcher<'a> {
    cx: &'a mut Context,
    span: Span,
    /// The indices of the enclosing DO loops.
    indices: &'a [VarId],
    before: Block,
    after: Block,
}

pub fn run(cx: &mut Context, body: &mut Block) {
    if cx.version == Version::Spmd {
        block(cx, body, &mut Vec::new());
    }
}

fn block(cx: &mut Context, body: &mut Block, indices: &mut Vec<VarId>) {
    for mut stmt in std::mem::take(body) {
        let outer = indices.len();
        if let StmtKind::Do(it) = &stmt.kind {
            indices.push(it.control.index);
        }
        stmt.blocks().into_iter().for_each(|inner| block(cx, inner, indices));
        indices.truncate(outer);

        // Input and output go through one processor in any case.
        let costly = if matches!(stmt.kind, StmtKind::Item { .. }) { &[][..] } else { &indices[..] };
        let mut fetcher = Fetcher { cx, span: stmt.span, indices: costly, before: Vec::new(), after: Vec::new() };
        let stmt = fetcher.stmt(stmt);
        body.extend(fetcher.before.into_iter().chain([stmt]).chain(fetcher.after));
    }
}

impl Fetcher<'_> {
    fn stmt(&mut self, mut stmt: Stmt) -> Stmt {
        let roles = self.cx.roles.clone();
        match &mut stmt.kind {
            StmtKind::Assign { target, value } if self.is_element(target) => {
                self.expr(value, Role::Read);
                operands_of(target, &roles, &mut |role, part| self.subscript(part, role));
                // Everyone takes part in a call, and only the holders evaluate what a `Store` stores.
                let value = if has_call(value) {
                    self.cx.remember("value", value.clone(), self.span, &mut self.before)
                } else {
                    value.clone()
                };
                self.before.append(&mut self.after);
                Parallel::Store { element: target.clone(), value }.at(self.span)
            }
            StmtKind::If { condition, .. } => {
                self.expr(condition, Role::Read);
                if !self.after.is_empty() {
                    *condition = self.cx.remember("holds", condition.clone(), self.span, &mut self.before);
                    self.before.append(&mut self.after);
                }
                stmt
            }
            _ => {
                // The runtime reads tables and internal files from one processor's memory.
                let wants_local_arrays = match &stmt.kind {
                    StmtKind::Declare(_) | StmtKind::Remap { .. } | StmtKind::Allocate(_) | StmtKind::Io(..) => true,
                    StmtKind::Parallel(it) => matches!(**it, Parallel::Group { .. } | Parallel::DefineTask { .. }),
                    _ => false,
                };
                stmt.operands(&roles, &mut |role, expr| {
                    self.expr(expr, role);
                    let is_distributed = expr.rank > 0 && root(expr).is_some_and(|it| self.cx.is_distributed(it));
                    if wants_local_arrays && is_distributed && role != Role::Reshape {
                        let (variable, bind) = bind(self.cx, expr.clone(), true, role);
                        self.before.push(bind.at(self.span));
                        self.after.push(StmtKind::Release(variable).at(self.span));
                        *expr = self.cx.whole(variable);
                    }
                });
                stmt
            }
        }
    }

    /// Whether the expression is, or is a part of, one element of a distributed array.
    fn is_element(&self, expr: &Expr) -> bool {
        as_designator(expr).is_some_and(|Designator { variable, subscripts, .. }| {
            self.cx.is_distributed(*variable)
                && !subscripts.is_empty()
                && subscripts.iter().all(|it| matches!(it, Subscript::Index(_)))
        })
    }

    fn subscript(&mut self, subscript: &mut Expr, role: Role) {
        self.expr(subscript, role);
        if has_call(subscript) {
            *subscript = self.cx.remember("index", subscript.clone(), self.span, &mut self.before);
        }
    }

    fn expr(&mut self, expr: &mut Expr, role: Role) {
        if let ExprKind::Elemental("merge", operands) = &mut expr.kind
            && operands[..2].iter().any(|value| contains(value, &mut |part| self.is_element(part)))
            && !matches!(expr.ty, Type::Character(None))
        {
            return *expr = self.pick(operands, expr.ty);
        }
        let roles = self.cx.roles.clone();
        operands_of(expr, &roles, &mut |role, operand| self.expr(operand, role));
        if !self.is_element(expr) {
            return;
        }
        let Some(designator) = as_designator_mut(expr) else { return };
        let mut base = Designator {
            subscripts: std::mem::take(&mut designator.subscripts),
            ..Designator::whole(designator.variable)
        };
        let mut varies = false;
        parts_mut(&mut base, &mut |index| {
            varies |= self.indices.iter().any(|&loop_index| visit::mentions(index, loop_index));
            if role.writes() {
                *index = self.cx.remember("index", index.clone(), self.span, &mut self.before);
            }
        });
        let Variable { name, ty, span, .. } = self.cx.variable(base.variable).clone();
        if varies && span != Span::default() {
            let message = format!("`{name}` is broadcast one element at a time in this loop");
            self.cx.warn(self.span, message, "an array statement, a FORALL or an INDEPENDENT loop moves data in bulk");
        }
        let element = self.cx.section(base.variable, base.subscripts);
        designator.variable = self.cx.scalar_temporary(&format!("{name}_element"), ty);
        self.before.push(Parallel::Fetch { variable: designator.variable, element: element.clone() }.at(self.span));
        if role.writes() {
            self.after.push(Parallel::Store { element, value: self.cx.whole(designator.variable) }.at(self.span));
        }
    }

    /// Fetches only for the value that is picked, as the other's subscripts may be out of bounds.
    fn pick(&mut self, operands: &[Expr], ty: Type) -> Expr {
        let picked = self.cx.scalar_temporary("picked", ty);
        let branch = |value: &Expr| vec![build::assign(self.cx.whole(picked), value.clone(), self.span)];
        let choice = StmtKind::If {
            condition: operands[2].clone(),
            then: branch(&operands[0]),
            otherwise: branch(&operands[1]),
        };
        let mut steps = vec![build::declare_scalar(picked, self.span), choice.at(self.span)];
        block(self.cx, &mut steps, &mut self.indices.to_vec());
        self.before.append(&mut steps);
        self.cx.whole(picked)
    }
}
