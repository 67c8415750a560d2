//! What a call sends: for its arguments' mappings, or within the library.

use super::geometry::{LOCAL, Part, Use, fixed_placement, quoted};
use super::{Communication, Explainer, TEMPORARY, Verdict};
use crate::analysis::effects::spmd_callee;
use crate::analysis::linear::Linear;
use crate::ir::build::{as_designator, root};
use crate::ir::*;

/// Those of the system's routines that each processor calls by itself.
const ANSWERED_LOCALLY: [&str; 7] =
    ["command_argument_count", "get_command", "get_command_argument", "exit", "sleep", "ctime", "mpi_wtick"];

impl Explainer<'_> {
    pub(super) fn call(&mut self, call: &Call, span: Span) {
        let Some(callee) = self.cx.interface(call.callee).map(|id| self.cx.program.procedure(id).clone()) else {
            return;
        };
        let is_local = callee.extrinsic == Extrinsic::Local;
        if is_local {
            let reason =
                format!("each processor calls `{}` on its own parts, and all meet before and after", callee.name);
            self.find(span, [], Verdict::new(Communication::Tasks, reason));
        } else if spmd_callee(self.cx, call.callee).is_none() {
            return;
        }
        for (position, (&dummy, argument)) in callee.dummies.iter().zip(&call.arguments).enumerate() {
            let Argument::Value(actual) = argument else { continue };
            let Some(designator) = as_designator(actual).filter(|_| actual.rank > 0 && self.cx.is_mapped(dummy)) else {
                continue;
            };
            let writes = self.cx.roles.argument(call.callee, position).writes();
            let verdict = self.argument(designator, actual.rank, dummy, writes);
            let data = (!verdict.is_silent()).then(|| self.spelling(designator.variable, actual.span, span));
            self.find(span, data, verdict);
        }
    }

    fn argument(&mut self, actual: &Designator, rank: usize, dummy: VarId, writes: bool) -> Verdict {
        let declared = self.cx.variable(dummy).clone();
        let in_place = Verdict::new(Communication::None, "the arguments are used where they lie");
        let is_inherited = declared.mapping.as_ref().is_some_and(|it| it.placement == Placement::Inherit);
        if is_inherited && declared.rank() == rank || matches!(declared.shape, Shape::Deferred(_)) {
            return in_place;
        }
        let back = if writes { ", and back on return" } else { "" };
        if !self.cx.is_mapped(actual.variable) {
            let reason = format!("replicated, so all get what is stored in the parts of the dummy `{}`", declared.name);
            return if writes { Verdict::new(Communication::Broadcast, reason) } else { in_place };
        }
        let reason = format!("moved{back}, unless at run time it lies as the dummy `{}` asks", declared.name);
        let uncertain = Verdict::new(Communication::None, reason).or_else(Communication::Remap);
        let is_distributed = matches!(fixed_placement(self.cx, dummy), Some(Placement::Distribute { .. }));
        if !is_distributed || declared.rank() != rank || !actual.subscripts.is_empty() || !actual.components.is_empty()
        {
            return uncertain;
        }

        let indices: Vec<VarId> = (0..rank).map(|_| self.cx.scalar_temporary("index", Type::INDEX)).collect();
        let part = |array: VarId| {
            let at = |(axis, &index): (usize, &VarId)| {
                let at = self.cx.lower_of(&self.cx.whole(array), axis) + Linear::of(&self.cx.whole(index));
                (at.clone(), at)
            };
            Part { array, stretches: indices.iter().enumerate().map(at).collect() }
        };
        let (given, wanted) = (part(actual.variable), part(dummy));
        let is_assumed = matches!(declared.shape, Shape::Assumed(_));
        let is_argument = is_assumed && self.locate(&given).target == actual.variable;
        self.titles.insert(dummy, "the dummy".into());
        let verdict = self.compare(&given, &wanted, &Use { writes, indices: &indices, is_argument });
        self.titles.remove(&dummy);
        match verdict {
            // An ON block around the call changes where a dummy without ONTO goes.
            verdict if verdict.is_silent() => {
                if self.on_blocks == 0 {
                    in_place
                } else {
                    uncertain
                }
            }
            Verdict { otherwise: Some(_), reason, .. } => match reason.strip_prefix(LOCAL) {
                Some(supposition) => Verdict { reason: format!("used where it lies{supposition}"), ..uncertain },
                None => uncertain,
            },
            _ => Verdict::new(
                Communication::Remap,
                format!("moved to the mapping of the dummy `{}`{back}", declared.name),
            )
            .cured_by(format!(
                "map {} and the dummy alike, or make the dummy INHERIT",
                quoted(&self.name(actual.variable))
            )),
        }
    }

    pub(super) fn library(&mut self, procedure: &LibraryProcedure, arguments: &[Option<Expr>], span: Span) {
        let given = || {
            arguments
                .iter()
                .flatten()
                .filter_map(|it| Some((root(it).filter(|&id| self.cx.is_distributed(id))?, it.span)))
        };
        let data: Vec<String> = given().map(|(id, reference)| self.spelling(id, reference, span)).collect();
        let (name, title) = (procedure.name, procedure.name.to_uppercase());
        let ends = |endings: &[&str]| endings.iter().any(|ending| name.ends_with(ending));
        let (communication, reason) = match procedure.effect {
            _ if name.starts_with("colt_stream") || name.starts_with("colt_graph") => {
                (Communication::Tasks, "the streams between stages, and their setting up".into())
            }
            LibraryEffect::Tasks if ends(&["_size", "_rank", "_count", "alized"]) => return,
            LibraryEffect::Tasks => (Communication::Tasks, format!("the messages of {title}")),
            LibraryEffect::System if ANSWERED_LOCALLY.contains(&name) => return,
            LibraryEffect::Random if name == "random_seed" && arguments.iter().all(Option::is_none) => {
                (Communication::Broadcast, "one processor picks the seed".into())
            }
            LibraryEffect::System => {
                (Communication::Broadcast, format!("one processor calls {title}, and tells the others"))
            }
            _ if data.is_empty() => return,
            LibraryEffect::MappingInquiry => return,
            LibraryEffect::Random => {
                return self.find(span, [], Verdict::new(Communication::None, "each owner draws its own numbers"));
            }
            LibraryEffect::Pure => match name {
                "cshift" | "eoshift" | "transpose" | "spread" | "reshape" => {
                    (Communication::Remap, format!("{title} makes a new array, and sends each element to its place"))
                }
                "snapshot" => return,
                "matmul" => {
                    (Communication::Remap, "MATMUL brings panels of its operands to the owners of the result".into())
                }
                "transfer" => (Communication::Broadcast, "every processor gets all of it for TRANSFER".into()),
                _ if ends(&["_prefix", "_suffix"]) => (
                    Communication::Reduction,
                    format!("in {title} each processor scans its part, and passes on the totals"),
                ),
                _ if ends(&["_scatter", "pack", "_up", "_down"]) => {
                    (Communication::Irregular, format!("in {title} the values decide where each element goes"))
                }
                _ => (
                    Communication::Reduction,
                    format!("in {title} each processor works on its part, and all combine the results"),
                ),
            },
        };
        self.find(span, data.into_iter().filter(|it| it != TEMPORARY), Verdict::new(communication, reason));
    }
}
