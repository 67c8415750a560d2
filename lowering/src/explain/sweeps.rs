//! What a divided loop sends, reference by reference.

use std::collections::BTreeMap;

use super::geometry::{Part, Stretch, Use, quoted};
use super::{Communication, Explainer, Verdict};
use crate::analysis::layout::{AxisLayout, axis_layout};
use crate::analysis::linear::Linear;
use crate::ir::build::{as_variable, root};
use crate::ir::visit::{Role, each_stmt, substitute};
use crate::ir::*;

/// The statements of a sweep's body, by what they use.
#[derive(Default)]
struct Uses {
    /// For each operand: the statement, the reference in it, and whether that stores.
    operands: BTreeMap<usize, Vec<(Span, Span, bool)>>,
    /// The statements that note or put elements of each gather and scatter.
    irregular: BTreeMap<Handle, Vec<Span>>,
    /// The last statement that sets each variable.
    setters: BTreeMap<VarId, Span>,
    /// Reductions, gathers and scatters.
    steps: Vec<Parallel>,
}

impl Explainer<'_> {
    pub(super) fn sweep(&mut self, sweep: &mut Sweep, span: Span, scatters: &BTreeMap<Handle, VarId>) {
        let (uses, known) = (self.uses(&mut sweep.body), self.found.findings.len());
        let levels = sweep.pipeline.as_ref().map_or(&[][..], |it| &it.levels);
        let indices: Vec<VarId> = match levels {
            [] => sweep.ranges.iter().map(|_| self.cx.scalar_temporary("index", Type::INDEX)).collect(),
            _ => levels.iter().map(|level| level.first).collect(),
        };
        let part = |this: &Self, array: VarId, reach: &[Reach]| Part {
            array,
            stretches: reach.iter().map(|it| this.stretch(it, &indices, levels)).collect(),
        };
        let home = sweep.home.as_ref().map(|(array, reach)| part(self, *array, reach));
        let is_recurrence = levels.iter().any(|level| level.ordered && level.along.is_some());

        let (mut home_spelling, mut needs_home) = (None, false);
        for (position, operand) in sweep.operands.iter().enumerate() {
            let stored = sweep.pipeline.iter().flat_map(|it| &it.stored).find(|it| it.0 == position).map(|it| &it.1);
            for &(stmt, reference, stores) in uses.operands.get(&position).into_iter().flatten() {
                let reach = stored.filter(|_| stores).unwrap_or(&operand.reach);
                let writes = if levels.is_empty() { operand.access != Access::Read } else { stores };
                let usage = Use { writes, indices: &indices, is_argument: false };
                let verdict = match &home {
                    Some(home) => self.compare(&part(self, operand.array, reach), home, &usage),
                    None => self.without_home(operand),
                };
                let spelling = self.spelling(operand.array, reference, stmt);
                if home.as_ref().is_some_and(|it| it.array == operand.array) && verdict.is_silent() {
                    home_spelling = home_spelling.max(Some((stores, spelling.clone())));
                }
                // The references that see a recurrence's stores share one operand, and the pipeline passes it on.
                let is_passed_on = stored.is_some() && verdict.communication == Communication::GhostCells;
                needs_home |= !verdict.is_silent() && self.cx.is_mapped(operand.array);
                if !(is_recurrence && (is_passed_on || verdict.is_silent())) {
                    self.find(stmt, (!verdict.is_silent()).then_some(spelling), verdict);
                }
            }
        }
        self.collective_steps(&uses, span, scatters);
        self.whole_loop(sweep, span, is_recurrence);

        let own = &mut self.found.findings[known..];
        own.iter_mut().for_each(|finding| finding.within = Some(span));

        let mut statements: Vec<Span> = uses.operands.values().flatten().map(|it| it.0).collect();
        statements.extend(uses.irregular.values().flatten());
        let is_loop = statements.iter().all(|&it| self.line(it) != self.line(span));
        let owner = match (home_spelling, &home) {
            (Some((_, spelling)), _) => format!("the owner of {}", quoted(&spelling)),
            (None, Some(home)) => format!("the owner of its part of {}", quoted(&self.name(home.array))),
            (None, None) => "one of the active processors, which take a block of them each".into(),
        };
        if is_loop {
            self.remark(span, format!("divided; the home of each iteration is {owner}"));
            return;
        }
        if needs_home {
            self.remark(span, format!("the home is {owner}"));
        }
        for stmt in statements {
            if self.line(stmt) != self.line(span) {
                self.remark(stmt, format!("in one loop with line {}", self.line(span).1));
            }
        }
    }

    fn uses(&self, body: &mut Block) -> Uses {
        let (mut uses, mut views) = (Uses::default(), Vec::new());
        each_stmt(body, &mut |stmt| {
            let span = stmt.span;
            match &stmt.kind {
                StmtKind::Accumulate { target, .. } => _ = uses.setters.insert(*target, span),
                StmtKind::Parallel(parallel) => match &**parallel {
                    Parallel::Tiles { views: its, .. } => views.clone_from(its),
                    Parallel::Next { gather: handle, .. } | Parallel::Put { scatter: handle, .. } => {
                        uses.irregular.entry(*handle).or_default().push(span)
                    }
                    Parallel::Inspect { gather, array, .. } => {
                        uses.steps.push(Parallel::Inspect { gather: *gather, array: *array, body: Vec::new() })
                    }
                    Parallel::EndReduction { .. } | Parallel::EndScatter(_) => uses.steps.push((**parallel).clone()),
                    _ => {}
                },
                _ => {}
            }
            stmt.rewrite(&self.cx.roles, &mut |role, expr| {
                let Some(id) = root(expr).filter(|_| role != Role::Shape) else { return };
                if let Some(position) = views.iter().position(|&view| view == id) {
                    uses.operands.entry(position).or_default().push((span, expr.span, role.writes()));
                } else if role.writes() {
                    uses.setters.insert(id, span);
                }
            });
        });
        uses
    }

    /// A stage of a pipeline is taken to be one iteration.
    fn stretch(&self, reach: &Reach, indices: &[VarId], levels: &[Level]) -> Stretch {
        let value = |id: VarId| Linear::of(&self.cx.whole(id));
        let in_one_iteration = |expr: &Expr| {
            let mut expr = expr.clone();
            for level in levels {
                if let Some((_, scale, offset)) =
                    level.along.as_ref().filter(|_| as_variable(&expr) == Some(level.home))
                {
                    return value(level.first) * Linear::of(scale) + Linear::of(offset);
                }
                substitute(&mut expr, level.last, &self.cx.whole(level.first));
            }
            simplified(&mut expr);
            Linear::of(&expr)
        };
        let at = match reach {
            Reach::Span(first, last) => return (in_one_iteration(first), in_one_iteration(last)),
            Reach::At(at) => in_one_iteration(at),
            Reach::Along { index, scale, offset } => value(indices[*index]) * Linear::of(scale) + Linear::of(offset),
            Reach::Around { index, scale, offset, shift, .. } => {
                (value(indices[*index]) + Linear::of(shift)) * Linear::of(scale) + Linear::of(offset)
            }
        };
        (at.clone(), at)
    }

    fn without_home(&self, operand: &Operand) -> Verdict {
        match (self.cx.is_mapped(operand.array), operand.access) {
            (false, Access::Read) => Verdict::new(Communication::None, "every processor has a copy"),
            (false, _) => {
                Verdict::new(Communication::Broadcast, "replicated, so what each processor stores goes to all")
            }
            (true, _) => {
                Verdict::new(Communication::Remap, "no distributed axis follows the loop, so it goes to the iterations")
            }
        }
    }

    fn collective_steps(&mut self, uses: &Uses, span: Span, scatters: &BTreeMap<Handle, VarId>) {
        for step in &uses.steps {
            let (handle, array, verdict) = match step {
                Parallel::EndReduction { variable, .. } => {
                    let declared = self.cx.variable(*variable);
                    let name = (declared.span != Span::default()).then(|| declared.name.clone());
                    let what = if declared.rank() == 0 { "one value" } else { "a whole array" };
                    let reason = format!("each processor works out {what}, and all combine them");
                    let at = uses.setters.get(variable).copied().unwrap_or(span);
                    self.find(at, name, Verdict::new(Communication::Reduction, reason));
                    continue;
                }
                Parallel::Inspect { gather, array, .. } => (gather, *array, self.gather(*gather)),
                Parallel::EndScatter(scatter) => {
                    let reason =
                        "its subscripts follow no rule, so each value goes to its owner with them, after the loop";
                    (scatter, scatters[scatter], Verdict::new(Communication::Irregular, reason))
                }
                _ => continue,
            };
            for &at in uses.irregular.get(handle).into_iter().flatten() {
                self.find(at, [self.name(array)], verdict.clone());
            }
        }
    }

    fn gather(&self, gather: Handle) -> Verdict {
        let planned = |how: &str| {
            Verdict::new(
                Communication::Irregular,
                format!("its subscripts follow no rule, so they are listed first{how}"),
            )
        };
        match (self.loops.get(self.plans[&gather]), self.loops.last()) {
            (Some(kept), _) => planned(&format!(", once for all of the loop at line {}", self.line(kept.span).1)),
            (None, Some(around)) => planned(", each time anew").cured_by(format!(
                "keep the index arrays and the bounds unchanged in the loop at line {}",
                self.line(around.span).1
            )),
            (None, None) => planned(""),
        }
    }

    fn whole_loop(&mut self, sweep: &Sweep, span: Span, is_recurrence: bool) {
        let names = |ids: &[VarId]| ids.iter().map(|&id| self.name(id)).collect::<Vec<_>>();
        let (watched, replicated) = (names(&sweep.watched), names(&sweep.replicated));
        if !watched.is_empty() {
            let reason = "the procedures that the loop calls change it, and all processors get the changes";
            self.find(span, watched, Verdict::new(Communication::Broadcast, reason));
        }
        if !replicated.is_empty() {
            let verdict =
                Verdict::new(Communication::Broadcast, "every processor gets all of it, for the loop's calls")
                    .cured_by("pass the elements that a call needs as arguments, or leave the array replicated");
            self.find(span, replicated, verdict);
        }
        if sweep.hybrid.is_some() {
            let reason = "a processor that runs out of work gets iterations, with their data, from a busy one";
            self.find(span, [], Verdict::new(Communication::Balancing, reason));
        }
        let (Some(pipeline), Some((home, _)), true) = (&sweep.pipeline, &sweep.home, is_recurrence) else { return };
        let axis =
            pipeline.levels.iter().filter(|it| it.ordered).find_map(|it| it.along.as_ref()).map_or(0, |it| it.0) + 1;
        let (name, reason) =
            (self.name(*home), format!("iterations need earlier ones along axis {axis}, so the owners"));
        let verdict = match (pipeline.levels.len(), self.cx.refusals.as_ref().and_then(|all| all.get(&span))) {
            (1, Some((because, cure))) => Verdict {
                cure: cure.clone(),
                ..Verdict::new(Communication::Pipeline, format!("the owners run one after another, because {because}"))
            },
            _ if axis_layout(self.cx, *home, axis - 1) == AxisLayout::Scattered => Verdict::new(
                Communication::Pipeline,
                format!("{reason} each borrow one long stretch, and give it back"),
            )
            .cured_by(format!("distribute {} by BLOCK", quoted(&name))),
            (1, _) => {
                Verdict::new(Communication::Pipeline, format!("{reason} run one after another")).cured_by(format!(
                    "leave axis {axis} of {} undivided (`*`), or use a prefix function of HPF_LIBRARY",
                    quoted(&name)
                ))
            }
            _ => Verdict::new(
                Communication::Pipeline,
                format!("{reason} follow each other in strips and pass on the edges"),
            ),
        };
        self.find(span, [name], verdict);
    }
}

/// Works out each `min` and `max` whose operands differ by a constant.
fn simplified(expr: &mut Expr) {
    visit::rewrite(expr, &mut |part| {
        if let ExprKind::Elemental(name @ ("min" | "max"), operands) = &part.kind
            && let ([first, second], Type::Integer(_)) = (&operands[..], part.ty)
        {
            let pick = if *name == "min" { Linear::min } else { Linear::max };
            *part = build::convert(pick(Linear::of(first), Linear::of(second)).expr(), part.ty);
        }
    });
}
