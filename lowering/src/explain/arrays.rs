//! Each array's mapping, in words.

use hpfc_frontend::typed::Program;

use super::geometry::{Located, Part, fixed_placement};
use super::{ArrayMapping, Explainer};
use crate::analysis::effects::has_spmd_version;
use crate::analysis::linear::Linear;
use crate::ir::build::as_int;
use crate::ir::*;

impl Explainer<'_> {
    /// `program` is as the front end left it, without what the passes have added.
    pub(super) fn arrays(&mut self, program: &Program, processors: Option<usize>) {
        for (id, declared) in (0..).map(VarId).zip(&program.variables) {
            let is_mapped = self.cx.is_mapped(id);
            // Other procedures are serial code, on whatever they are given.
            let is_parallel = |owner: ProcId| {
                program.main == Some(owner)
                    || has_spmd_version(self.cx, owner)
                    || is_mapped && program.procedure(owner).body.is_some()
            };
            let is_array = declared.rank() > 0 && matches!(declared.class, Class::Data | Class::Template);
            if !is_array
                || declared.attributes.constant
                || declared.span == Span::default()
                || !declared.owner.is_none_or(is_parallel)
            {
                continue;
            }
            let (description, is_known) = if is_mapped { self.mapping(id) } else { ("replicated".into(), true) };
            let owners = processors.filter(|_| is_mapped && is_known).map(|count| self.owners(program, id, count));
            let span = declared.mapping.as_ref().map_or(declared.span, |mapping| mapping.span);
            self.found.arrays.push(ArrayMapping { span, name: declared.name.clone(), description, is_known, owners });
        }
        self.found.arrays.sort_by_key(|it| it.span);
        // Each ENTRY has its own copy of the declarations.
        self.found.arrays.dedup_by(|a, b| (a.span, &a.name) == (b.span, &b.name));
    }

    /// Where the element with subscripts of 0 would lie.
    pub(super) fn origin(&self, array: VarId) -> Located {
        let stretches = vec![(Linear::from(0), Linear::from(0)); self.cx.variable(array).rank()];
        self.locate(&Part { array, stretches })
    }

    /// The description, and whether it tells the mapping.
    fn mapping(&self, id: VarId) -> (String, bool) {
        let Located { target, cells, .. } = self.origin(id);
        let mut parts: Vec<String> =
            (target != id).then(|| format!("aligned with `{}`", self.name(target))).into_iter().collect();
        let placement = fixed_placement(self.cx, target);
        if let Some(Placement::Distribute { formats, onto }) = placement {
            let divided = formats.iter().zip(&cells).filter(|(format, _)| **format != DistFormat::Collapsed);
            let mut axes: Vec<String> = (divided.enumerate())
                .map(|(along, (format, cells))| match (cells.axis, &cells.stretch) {
                    (Some(axis), Some(_)) => format!("axis {} {}", axis + 1, self.format(format)),
                    (_, Some(_)) => format!("in one place along axis {} of the processors", along + 1),
                    (_, None) => format!("copied along axis {} of the processors", along + 1),
                })
                .collect();
            axes.extend(axes.is_empty().then(|| "replicated".into()));
            let processors = onto.as_ref().map(|onto| {
                format!(
                    ", on {}`{}`",
                    if onto.subscripts.is_empty() { "" } else { "a part of " },
                    self.name(onto.variable)
                )
            });
            parts.push(axes.join(" and ") + &processors.unwrap_or_default());
        } else {
            let variable = self.cx.variable(target);
            let source = match variable.mapping.as_ref() {
                _ if variable.attributes.pointer => "it is that of the pointer's target",
                Some(mapping) if mapping.dynamic => "REDISTRIBUTE or REALIGN may change it",
                _ if self.cx.is_dummy(target) => "it is that of the actual argument",
                _ => "it comes with the storage",
            };
            parts.push(format!("known only at run time, as {source}"));
        }
        if let Some(widths) = self.cx.ghosts.get(&id) {
            let widths: Vec<String> = widths.iter().map(|(below, above)| format!("{below}:{above}")).collect();
            parts.push(format!("SHADOW ({})", widths.join(", ")));
        }
        (parts.join("; "), placement.is_some())
    }

    fn format(&self, format: &DistFormat) -> String {
        let text = |value: &Expr| {
            as_int(value).map_or_else(|| format!("`{}`", self.sources.snippet(value.span)), |it| it.to_string())
        };
        match format {
            DistFormat::Collapsed => "undivided".into(),
            DistFormat::Block(None) => "in blocks".into(),
            DistFormat::Block(Some(size)) => format!("in blocks of {}", text(size)),
            DistFormat::Cyclic(size) => format!("dealt round, {} at a time", size.as_ref().map_or("1".into(), text)),
            DistFormat::GenBlock(sizes) => format!("in blocks of the sizes {}", text(sizes)),
            DistFormat::Indirect(table) => format!("dealt by the table {}", text(table)),
        }
    }
}
