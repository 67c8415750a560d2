//! Where a reference lies, seen from the home of its iteration, and so what must be sent.

use super::{Communication, Explainer, Verdict};
use crate::analysis::ghosts::WIDEST;
use crate::analysis::linear::Linear;
use crate::context::Context;
use crate::ir::build::{as_int, root};
use crate::ir::*;

pub const LOCAL: &str = "each iteration runs where its data is";

/// The first and the last subscript that one iteration names along an axis.
pub type Stretch = (Linear, Linear);

/// A part of an array as one iteration names it.
pub struct Part {
    pub array: VarId,
    pub stretches: Vec<Stretch>,
}

/// The same part in the array or template at the end of its chain of alignments.
pub struct Located {
    pub array: VarId,
    pub target: VarId,
    pub cells: Vec<Cells>,
}

/// Along one axis of the target.
#[derive(Clone)]
pub struct Cells {
    /// Counted from 0. `None` if all along the axis there are copies.
    pub stretch: Option<Stretch>,
    /// The array's axis that follows it.
    pub axis: Option<usize>,
}

/// `None` if the variable is given its mapping while the program runs.
pub fn fixed_placement(cx: &Context, id: VarId) -> Option<&Placement> {
    let variable = cx.variable(id);
    let mapping = variable.mapping.as_ref().filter(|it| !it.dynamic && !variable.attributes.pointer)?;
    Some(&mapping.placement).filter(|it| **it != Placement::Inherit)
}

/// The axes of a target that are dealt to processors, in the order of the grid's, and those processors.
struct Grid<'a> {
    axes: Vec<(usize, &'a DistFormat)>,
    onto: Option<&'a Designator>,
}

fn grid(cx: &Context, target: VarId) -> Option<Grid<'_>> {
    let Placement::Distribute { formats, onto } = fixed_placement(cx, target)? else { return None };
    let axes = formats.iter().enumerate().filter(|(_, format)| **format != DistFormat::Collapsed).collect();
    Some(Grid { axes, onto: onto.as_ref() })
}

/// How a reference is used.
pub struct Use<'a> {
    pub writes: bool,
    /// The variables that differ from one iteration to the next.
    pub indices: &'a [VarId],
    /// The home is a dummy argument that has the extents of the reference.
    pub is_argument: bool,
}

impl Explainer<'_> {
    pub(super) fn locate(&self, Part { array, stretches }: &Part) -> Located {
        let cx = &*self.cx;
        let own = |(axis, stretch): (usize, &Stretch)| Cells { stretch: Some(stretch.clone()), axis: Some(axis) };
        let (mut target, mut cells): (VarId, Vec<Cells>) = (*array, stretches.iter().enumerate().map(own).collect());
        while let Some(Placement::Align { target: next, subscripts }) = fixed_placement(cx, target) {
            let along = |axis: usize, scale: Linear, offset: Linear| {
                let moved = |subscript: Linear| subscript * scale.clone() + offset.clone();
                let Cells { stretch, axis } = cells[axis].clone();
                Cells { stretch: stretch.map(|(first, last)| (moved(first), moved(last))), axis }
            };
            let follow = |(next_axis, subscript): (usize, &AlignSubscript)| match subscript {
                AlignSubscript::Replicated => Cells { stretch: None, axis: None },
                AlignSubscript::Fixed(at) => Cells { stretch: Some((Linear::of(at), Linear::of(at))), axis: None },
                AlignSubscript::Affine { axis, scale, offset } => along(*axis, Linear::of(scale), Linear::of(offset)),
                AlignSubscript::Matched { axis, first, step } => {
                    let first = first.as_ref().map_or_else(|| cx.lower_of(&cx.whole(*next), next_axis), Linear::of);
                    let step = step.as_ref().map_or(1.into(), Linear::of);
                    along(*axis, step.clone(), first - step * cx.lower_of(&cx.whole(target), *axis))
                }
            };
            (target, cells) = (*next, subscripts.iter().enumerate().map(follow).collect());
        }
        for (axis, Cells { stretch, .. }) in cells.iter_mut().enumerate() {
            let counted = |at: Linear| self.extents.settle(cx, &(at - cx.lower_of(&cx.whole(target), axis)));
            *stretch = stretch.take().map(|(first, last)| (counted(first), counted(last)));
        }
        Located { array: *array, target, cells }
    }

    /// Whether every active processor is known to hold all of the array.
    pub(super) fn is_replicated(&self, at: &Located) -> bool {
        let is_everywhere =
            |grid: Grid| grid.onto.is_none() && grid.axes.iter().all(|&(axis, _)| at.cells[axis].stretch.is_none());
        !self.cx.is_mapped(at.array) || grid(self.cx, at.target).is_some_and(is_everywhere)
    }

    pub(super) fn compare(&self, operand: &Part, home: &Part, usage: &Use) -> Verdict {
        let is_named = |index: &VarId| operand.stretches.iter().any(|it| it.0.mentions(*index));
        let is_shared = !usage.indices.iter().all(is_named);
        let (operand, home) = (self.locate(operand), self.locate(home));
        let [name, home_name] = [operand.array, home.array].map(|it| quoted(&self.name(it)));
        let align = format!("ALIGN {name} with {home_name}");
        match (self.is_replicated(&operand), self.is_replicated(&home)) {
            (true, false) if usage.writes => {
                return Verdict::new(Communication::Broadcast, "replicated, so what each processor stores goes to all")
                    .cured_by(align);
            }
            (true, _) => return Verdict::new(Communication::None, "every processor has a copy"),
            (false, true) => {
                return Verdict::new(Communication::Broadcast, format!("needed wherever {home_name} has a copy"))
                    .cured_by(format!("ALIGN {home_name} with {name}"));
            }
            (false, false) => {}
        }

        let mut suppositions = Vec::new();
        let axes: Vec<(usize, usize, Option<&DistFormat>)> =
            match (grid(self.cx, operand.target), grid(self.cx, home.target)) {
                (Some(own), Some(other)) => {
                    let targets = [operand.target, home.target];
                    if let Err(reason) = self.match_grids(targets, [&own, &other], usage, &mut suppositions) {
                        let verdict = Verdict::new(Communication::Remap, reason);
                        let is_meant = own.onto.is_some() && other.onto.is_some() && own.onto != other.onto;
                        return if is_meant { verdict } else { verdict.cured_by(align) };
                    }
                    own.axes.iter().zip(&other.axes).map(|(own, other)| (own.0, other.0, Some(own.1))).collect()
                }
                _ if operand.target == home.target => (0..home.cells.len()).map(|axis| (axis, axis, None)).collect(),
                (own, _) => {
                    let unknown = if own.is_none() { operand.target } else { home.target };
                    let whose = if unknown == operand.array {
                        "its mapping".into()
                    } else {
                        format!("the mapping of {}", quoted(&self.name(unknown)))
                    };
                    let reason = format!("{whose} is known only at run time");
                    return Verdict::new(Communication::None, reason).or_else(Communication::Remap);
                }
            };
        if operand.array != home.array && (self.lent.contains(&operand.array) || self.lent.contains(&home.array)) {
            suppositions.push("the ON block has left both where they were, or moved both alike".into());
        }
        let on_axis = |&(own, other, format): &(usize, usize, Option<&DistFormat>)| {
            self.compare_cells(operand.array, &operand.cells[own], &home.cells[other], format, usage, is_shared)
        };
        let mut verdict = (axes.iter().filter_map(on_axis).max_by_key(|it| it.communication))
            .unwrap_or_else(|| Verdict::new(Communication::None, LOCAL));
        if verdict.communication < Communication::Remap && !suppositions.is_empty() {
            suppositions.dedup();
            verdict.reason += &format!(", if {}", suppositions.join(" and "));
            return verdict.or_else(Communication::Remap);
        }
        verdict
    }

    /// Whether two targets deal equal cells to the same processors. Adds what must be supposed for that.
    fn match_grids(
        &self,
        targets: [VarId; 2],
        [own, other]: [&Grid; 2],
        usage: &Use,
        suppositions: &mut Vec<String>,
    ) -> Result<(), String> {
        if targets[0] == targets[1] {
            return Ok(());
        }
        let [name, home] = targets.map(|it| quoted(&self.name(it)));
        let differs = || Err("distributed otherwise than the home".into());
        if own.axes.len() != other.axes.len() {
            return differs();
        }
        match (own.onto, other.onto) {
            (own, other) if own == other => {}
            (Some(own), Some(other)) if own.variable == other.variable => {
                return Err("on other processors than the home".into());
            }
            _ => suppositions.push(format!("{name} and {home} are on the same processors")),
        }
        let is_constant =
            |it: &Expr| as_int(it).is_some() || root(it).is_some_and(|id| self.cx.variable(id).attributes.constant);
        let alike = format!("{name} and {home} are dealt out alike");
        for (&(axis, format), &(home_axis, home_format)) in own.axes.iter().zip(&other.axes) {
            use DistFormat::*;
            match (format, home_format) {
                (Block(None), Block(None)) if usage.is_argument => {}
                (Block(None), Block(None)) => {
                    match self.extents.are_equal(self.cx, (targets[0], axis), (targets[1], home_axis)) {
                        Some(true) => {}
                        Some(false) => {
                            return Err(format!(
                                "its blocks are not the home's, as {name} and {home} differ in extent"
                            ));
                        }
                        None => suppositions.push(format!("{name} and {home} have the same extents")),
                    }
                }
                (Cyclic(own), Cyclic(other)) => {
                    match [own, other].map(|width| width.as_ref().map_or(Some(1), as_int)) {
                        [Some(own), Some(other)] if own == other => {}
                        [Some(_), Some(_)] => return differs(),
                        _ => suppositions.push(alike.clone()),
                    }
                }
                (Block(Some(own)), Block(Some(other)))
                | (GenBlock(own), GenBlock(other))
                | (Indirect(own), Indirect(other))
                    if own == other && is_constant(own) => {}
                (Block(_) | GenBlock(_), Block(_) | GenBlock(_)) | (Indirect(_), Indirect(_)) => {
                    suppositions.push(alike.clone())
                }
                _ => return differs(),
            }
        }
        Ok(())
    }

    /// `None` if along this axis the two are together. There is no `format` where the mapping is not known.
    /// A reference `is_shared` if different iterations name the same elements through it.
    fn compare_cells(
        &self,
        array: VarId,
        own: &Cells,
        home: &Cells,
        format: Option<&DistFormat>,
        usage: &Use,
        is_shared: bool,
    ) -> Option<Verdict> {
        let name = quoted(&self.name(array));
        let axis = own.axis.map_or("template's axis".into(), |axis| format!("axis {}", axis + 1));
        let keep_whole = format!("leave {axis} of {name} undivided (`*`)");
        let moves = |at: &Linear| usage.indices.iter().any(|&index| at.mentions(index));
        let verdict = match (&own.stretch, &home.stretch) {
            (None, Some(_)) if usage.writes => {
                return Some(Verdict::new(Communication::Broadcast, "each store goes to all the copies"));
            }
            (None, _) => return None,

            (Some((first, last)), Some((at, end))) if at == end => {
                let gaps = [first, last].map(|it| (it.clone() - at.clone()).as_constant());
                let keeps_pace = !moves(&(first.clone() - at.clone())) && !moves(&(last.clone() - at.clone()));
                match gaps {
                    [Some(0), Some(0)] => return None,
                    _ if !moves(at) && first == last && !moves(first) => Verdict::new(
                        Communication::Remap,
                        format!("at another place on {axis} than the home, so its owner sends it"),
                    ),
                    [Some(low), Some(high)] if moves(at) => {
                        self.shifted(array, own.axis, low.abs().max(high.abs()), format, usage)
                    }
                    _ if moves(at) && keeps_pace && first == last => Verdict::new(
                        Communication::Remap,
                        format!("shifted along {axis} by an amount that is known only at run time"),
                    ),
                    _ if !is_shared && first == last && !moves(first) => Verdict::new(
                        Communication::Remap,
                        format!("fixed on {axis}, so its owner exchanges a part with each that runs iterations"),
                    ),
                    _ if moves(first) && first == last || !is_shared => Verdict::new(
                        Communication::Remap,
                        format!("its {axis} does not follow the home, so all processors may exchange parts"),
                    )
                    .cured_by(format!("distribute or ALIGN {name} as it is used here, if other statements allow")),
                    _ if first == last => Verdict::new(
                        Communication::Broadcast,
                        format!("fixed on {axis}, so its owner exchanges it with all that run iterations"),
                    ),
                    _ => Verdict::new(Communication::Broadcast, format!("each iteration names a range of {axis}"))
                        .cured_by(format!("{keep_whole}, or leave {name} replicated")),
                }
            }
            (Some(_), _) => Verdict::new(
                Communication::Broadcast,
                format!("the home has several owners along {axis}, and all need it"),
            )
            .cured_by(keep_whole),
        };
        Some(match format {
            Some(_) => verdict,
            None if verdict.communication == Communication::GhostCells => {
                let reason = format!("{}, if that is in blocks at run time", verdict.reason);
                Verdict { reason, ..verdict }.or_else(Communication::Remap)
            }
            None => Verdict { reason: format!("{}, if that axis is divided at run time", verdict.reason), ..verdict }
                .or_else(Communication::None),
        })
    }

    fn shifted(
        &self,
        array: VarId,
        axis: Option<usize>,
        gap: i64,
        format: Option<&DistFormat>,
        usage: &Use,
    ) -> Verdict {
        let name = quoted(&self.name(array));
        let along = axis.map_or(String::new(), |axis| format!(" along axis {}", axis + 1));
        let room = axis.and_then(|axis| Some(self.cx.ghosts.get(&array)?[axis])).map_or(0, |(low, high)| low.max(high));
        let away = format!("{gap} away from the home{along}");
        match format {
            Some(DistFormat::Cyclic(_) | DistFormat::Indirect(_)) => {
                Verdict::new(Communication::Remap, format!("{away}, which is not in blocks, so most of it moves"))
                    .cured_by(format!("distribute {name} by BLOCK, and only the edges move"))
            }
            _ if usage.writes => Verdict::new(Communication::Remap, format!("{away}, so the edges go to their owners")),
            _ if gap <= room => Verdict::new(Communication::GhostCells, away),
            _ if gap <= WIDEST => {
                Verdict::new(Communication::GhostCells, format!("{away}; it has no room for them, so it is copied too"))
                    .cured_by(format!("give {name} a SHADOW of width {gap}"))
            }
            _ => Verdict::new(Communication::Remap, format!("{away}, which is too far for ghost cells"))
                .cured_by(format!("ALIGN {name} with that offset, or give it a SHADOW of width {gap}")),
        }
    }
}

/// A name in backquotes, unless it is a description.
pub fn quoted(name: &str) -> String {
    if name.contains(' ') && !name.contains('(') { name.into() } else { format!("`{name}`") }
}
