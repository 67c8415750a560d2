//! Who owns what on a given number of processors, by the rules of the runtime's `mapping`.

use hpfc_frontend::typed::{self, Action, Program};

use super::Explainer;
use super::geometry::{Part, fixed_placement};
use crate::analysis::linear::Linear;
use crate::ir::build::as_variable;
use crate::ir::*;

const MOST_RUNS: usize = 8;
/// Stands in for an extent that is known only at run time.
const SAMPLE_EXTENT: i64 = 100;

/// A picture of one or two axes of an array, at the first subscript of any other.
pub struct Owners {
    pub rows: Option<Runs>,
    pub columns: Runs,
    /// For each row and column, the processors that hold it, from 1.
    pub cells: Vec<Vec<Vec<usize>>>,
    /// Some extent is not known, and `SAMPLE_EXTENT` stands for it.
    pub is_sample: bool,
}

/// The stretches of an axis within which the owners do not change.
pub struct Runs {
    pub axis: usize,
    /// The first and the last subscript of each.
    pub runs: Vec<(i64, i64)>,
    /// The axis goes on after them.
    pub has_more: bool,
}

enum Deal {
    Cyclic(i64),
    /// The end of each block.
    Blocks(Vec<i64>),
    Table(Vec<i64>),
}

/// One axis of the grid of processors, and how the array lies along it.
struct GridAxis {
    processors: i64,
    deal: Deal,
    /// The array's axis, and the cells per step along it.
    follows: Option<(usize, i64)>,
    /// The cell of the element with subscripts of 0. `None` if there are copies all along.
    origin: Option<i64>,
}

impl GridAxis {
    /// The coordinate that holds a cell, and the first and the last of the cells around it that it also holds.
    fn holder(&self, cell: i64) -> Option<(i64, i64, i64)> {
        match &self.deal {
            _ if cell < 0 => None,
            _ if self.processors == 1 => Some((0, 0, i64::MAX / 2)),
            Deal::Cyclic(width) => {
                Some((cell / width % self.processors, cell - cell % width, cell - cell % width + width - 1))
            }
            Deal::Blocks(ends) => {
                let block = ends.partition_point(|&end| end <= cell);
                Some((block as i64, block.checked_sub(1).map_or(0, |before| ends[before]), ends.get(block)? - 1))
            }
            Deal::Table(owners) => Some((*owners.get(cell as usize)?, cell, cell)),
        }
    }

    fn coordinates(&self, subscripts: &[i64]) -> Option<Vec<i64>> {
        let Some(origin) = self.origin else { return Some((0..self.processors).collect()) };
        Some(vec![self.holder(origin + self.follows.map_or(0, |(axis, step)| step * subscripts[axis]))?.0])
    }
}

/// The lower bound and the extent of each axis, and the processors, from 0, in column-major order.
type Arrangement = (Vec<(i64, i64)>, Vec<usize>);

struct Evaluator<'a> {
    program: &'a Program,
    processors: i64,
}

impl Evaluator<'_> {
    fn value(&self, expr: &Expr) -> Option<i64> {
        match &expr.kind {
            ExprKind::Constant(Constant::Integer(value)) => Some(*value),
            ExprKind::Inquiry(Inquiry::NumberOfProcessors | Inquiry::ActiveNumProcs) => Some(self.processors),
            ExprKind::Unary(UnaryOp::Negate, operand) => self.value(operand)?.checked_neg(),
            ExprKind::Unary(UnaryOp::Parentheses, operand) | ExprKind::Convert(operand) => self.value(operand),
            ExprKind::Binary(op, left, right) => {
                let apply = match op {
                    BinaryOp::Add => i64::checked_add,
                    BinaryOp::Subtract => i64::checked_sub,
                    BinaryOp::Multiply => i64::checked_mul,
                    BinaryOp::Divide => i64::checked_div,
                    _ => return None,
                };
                apply(self.value(left)?, self.value(right)?)
            }
            ExprKind::Elemental(name, operands) => {
                let values: Vec<i64> = operands.iter().map(|it| self.value(it)).collect::<Option<_>>()?;
                match (*name, &values[..]) {
                    ("min", _) => values.into_iter().min(),
                    ("max", _) => values.into_iter().max(),
                    ("mod", &[dividend, divisor]) => dividend.checked_rem(divisor),
                    _ => None,
                }
            }
            _ => None,
        }
        .filter(|value| value.abs() < 1 << 40)
    }

    fn table(&self, expr: &Expr) -> Option<Vec<i64>> {
        if let ExprKind::ConstantArray { elements, .. } = &expr.kind {
            return elements
                .iter()
                .map(|it| if let Constant::Integer(value) = it { Some(*value) } else { None })
                .collect();
        }
        let id = as_variable(expr)
            .filter(|&id| self.program.variables.get(id.index()).is_some_and(|it| it.attributes.constant))?;
        self.program.initializers.iter().find_map(|stmt| match &stmt.kind {
            typed::StmtKind::Action(Action::Assign { target, value }) if as_variable(target) == Some(id) => {
                self.table(value)
            }
            _ => None,
        })
    }

    fn arrangement(&self, onto: &Designator) -> Result<Arrangement, String> {
        let Variable { name, shape, .. } = self.program.variable(onto.variable);
        let unknown = || format!("its part of `{name}` is known only at run time");
        let bounds = if let Shape::Explicit(bounds) = shape { &bounds[..] } else { &[] };
        let (mut axes, mut places, mut stride) = (Vec::new(), vec![0], 1_i64);
        for (axis, Bounds { lower, upper }) in bounds.iter().enumerate() {
            let (lower, upper) = self.value(lower).zip(self.value(upper)).ok_or_else(unknown)?;
            if stride.saturating_mul(upper - lower + 1) > self.processors {
                return Err(format!("`{name}` needs more processors"));
            }
            let or = |given: &Option<Expr>, default| given.as_ref().map_or(Some(default), |it| self.value(it));
            let picked: Vec<i64> = match onto.subscripts.get(axis) {
                None => Some((lower..=upper).collect()),
                Some(Subscript::Index(index)) => self.value(index).map(|it| vec![it]),
                Some(Subscript::Vector(list)) => self.table(list),
                Some(Subscript::Triplet(it)) => or(&it.first, lower)
                    .zip(or(&it.last, upper))
                    .zip(or(&it.step, 1))
                    .and_then(|((first, last), step)| {
                        let count = (last - first + step).checked_div(step)?.min(self.processors + 1);
                        Some((0..count).map(|k| first + k * step).collect())
                    }),
            }
            .ok_or_else(unknown)?;
            if picked.is_empty() || picked.iter().any(|it| !(lower..=upper).contains(it)) {
                return Err(format!("its part of `{name}` is empty or out of bounds"));
            }
            places = picked
                .iter()
                .flat_map(|at| places.iter().map(move |it| it + ((at - lower) * stride) as usize))
                .collect();
            stride *= upper - lower + 1;
            if !matches!(onto.subscripts.get(axis), Some(Subscript::Index(_))) {
                axes.push((if onto.subscripts.is_empty() { lower } else { 1 }, picked.len() as i64));
            }
        }
        Ok((axes, places))
    }

    /// Where there is no ONTO.
    fn default_arrangement(&self, formats: &[&DistFormat]) -> Result<Arrangement, String> {
        let size = |format: &&DistFormat| match format {
            DistFormat::GenBlock(sizes) => self.table(sizes).map(|it| Some(it.len().max(1) as i64)).ok_or(UNKNOWN),
            _ => Ok(None),
        };
        let sizes: Vec<Option<i64>> = formats.iter().map(size).collect::<Result<_, _>>()?;
        let (fixed, free) = (sizes.iter().flatten().product::<i64>(), sizes.iter().filter(|it| it.is_none()).count());
        if fixed > self.processors {
            return Err("GEN_BLOCK needs more processors".into());
        }
        let mut shared = near_square(self.processors / fixed, free as u32, i64::MAX).into_iter().flatten();
        let axes = sizes.iter().map(|size| (1, size.or_else(|| shared.next()).unwrap_or(1))).collect();
        Ok((axes, (0..self.processors as usize).collect()))
    }
}

const UNKNOWN: &str = "its directive has a value that is known only at run time";

/// Factors that are as nearly equal as can be, the larger last, and none above `limit`.
fn near_square(size: i64, rank: u32, limit: i64) -> Option<Vec<i64>> {
    if rank <= 1 {
        return (size <= limit).then(|| vec![size; rank as usize]);
    }
    let mut candidates = (1..=limit.min(size)).filter(|last| size % last == 0 && last.saturating_pow(rank) >= size);
    candidates.find_map(|last| Some([near_square(size / last, rank - 1, last)?, vec![last]].concat()))
}

impl Explainer<'_> {
    pub(super) fn owners(&self, program: &Program, array: VarId, processors: usize) -> Result<Owners, String> {
        let evaluator = Evaluator { program, processors: processors as i64 };
        let (rank, origin) = (self.cx.variable(array).rank(), self.origin(array));
        let Some(Placement::Distribute { formats, onto }) = fixed_placement(self.cx, origin.target) else {
            return Err(UNKNOWN.into());
        };
        let mut is_sample = false;
        let mut bounds_of = |id: VarId| {
            let bounds = |axis: usize| {
                let known = self.extents.axis(self.cx, id, axis);
                let extent = evaluator.value(&known.extent.expr());
                is_sample |= extent.is_none();
                let extent = extent.or((array == origin.target).then_some(SAMPLE_EXTENT))?;
                Some((evaluator.value(&known.lower.expr())?, extent))
            };
            let all: Option<Vec<(i64, i64)>> = (0..self.cx.variable(id).rank()).map(bounds).collect();
            all.ok_or_else(|| format!("the bounds of `{}` are known only at run time", self.name(id)))
        };
        let (target_bounds, bounds) = (bounds_of(origin.target)?, bounds_of(array)?);
        if bounds.iter().any(|&(_, extent)| extent <= 0) {
            return Err("it is empty".into());
        }

        let divided: Vec<(usize, &DistFormat)> =
            formats.iter().enumerate().filter(|it| *it.1 != DistFormat::Collapsed).collect();
        let (shape, places) = match onto {
            Some(onto) => evaluator.arrangement(onto)?,
            None => evaluator.default_arrangement(&divided.iter().map(|it| it.1).collect::<Vec<_>>())?,
        };
        let step = self.locate(&Part { array, stretches: vec![(Linear::from(1), Linear::from(1)); rank] });
        let mut grid = Vec::new();
        for (&(axis, format), &(first_processor, processors)) in divided.iter().zip(&shape) {
            let [at_0, at_1] = [&origin, &step]
                .map(|it| it.cells[axis].stretch.as_ref().map(|it| evaluator.value(&it.0.expr()).ok_or(UNKNOWN)));
            let (at_0, at_1) = (at_0.transpose()?, at_1.transpose()?);
            let width = |given: &Option<Expr>, default: i64| {
                given.as_ref().map_or(Some(default), |it| evaluator.value(it)).filter(|&it| it > 0).ok_or(UNKNOWN)
            };
            let deal = match format {
                DistFormat::Collapsed => unreachable!("only divided axes are dealt"),
                DistFormat::Cyclic(given) => Deal::Cyclic(width(given, 1)?),
                DistFormat::Block(given) => {
                    let width = width(given, (target_bounds[axis].1 + processors - 1) / processors)?;
                    Deal::Blocks((1..=processors).map(|block| block * width).collect())
                }
                DistFormat::GenBlock(sizes) => {
                    let running = |end: &mut i64, size: i64| {
                        *end = end.saturating_add(size);
                        Some(*end)
                    };
                    Deal::Blocks(evaluator.table(sizes).ok_or(UNKNOWN)?.into_iter().scan(0, running).collect())
                }
                DistFormat::Indirect(table) => {
                    Deal::Table(evaluator.table(table).ok_or(UNKNOWN)?.iter().map(|it| it - first_processor).collect())
                }
            };
            let follows = origin.cells[axis].axis.zip(at_0.zip(at_1)).map(|(axis, (at_0, at_1))| (axis, at_1 - at_0));
            grid.push(GridAxis { processors, deal, follows: follows.filter(|it| it.1 != 0), origin: at_0 });
        }
        if grid.is_empty() {
            grid.push(GridAxis { processors: places.len() as i64, deal: Deal::Cyclic(1), follows: None, origin: None });
        }
        draw(&grid, &places, &bounds, is_sample).ok_or_else(|| "its directive does not fit these processors".into())
    }
}

fn draw(grid: &[GridAxis], places: &[usize], bounds: &[(i64, i64)], is_sample: bool) -> Option<Owners> {
    let along = |axis: usize| grid.iter().find(|it| it.follows.is_some_and(|it| it.0 == axis));
    let mut shown: Vec<usize> = (0..bounds.len()).collect();
    shown.sort_by_key(|&axis| along(axis).is_none());
    shown.truncate(2);
    shown.sort_unstable();
    let columns = runs(shown[shown.len() - 1], bounds, along(shown[shown.len() - 1]))?;
    let rows = if shown.len() == 2 { Some(runs(shown[0], bounds, along(shown[0]))?) } else { None };

    let holders = |row: Option<(usize, i64)>, column: i64| {
        let mut subscripts: Vec<i64> = bounds.iter().map(|it| it.0).collect();
        row.into_iter().chain([(columns.axis, column)]).for_each(|(axis, at)| subscripts[axis] = at);
        let (mut found, mut stride) = (vec![0], 1);
        for axis in grid {
            found = axis
                .coordinates(&subscripts)?
                .iter()
                .flat_map(|at| found.iter().map(move |it| it + at * stride))
                .collect();
            stride *= axis.processors;
        }
        found.iter().map(|&it| Some(places.get(usize::try_from(it).ok()?)? + 1)).collect::<Option<Vec<_>>>()
    };
    let starts: Vec<Option<(usize, i64)>> =
        rows.as_ref().map_or(vec![None], |it| it.runs.iter().map(|run| Some((it.axis, run.0))).collect());
    let cells = starts
        .into_iter()
        .map(|row| columns.runs.iter().map(|run| holders(row, run.0)).collect())
        .collect::<Option<_>>()?;
    Some(Owners { rows, columns, cells, is_sample })
}

fn runs(axis: usize, bounds: &[(i64, i64)], along: Option<&GridAxis>) -> Option<Runs> {
    // A stride may skip the cells of other processors over and over.
    const MOST_STEPS: usize = 10_000;
    let (mut at, last) = (bounds[axis].0, bounds[axis].0 + bounds[axis].1 - 1);
    let Some((grid, (origin, (_, step)))) = along.and_then(|it| Some((it, it.origin.zip(it.follows)?))) else {
        return Some(Runs { axis, runs: vec![(at, last)], has_more: false });
    };
    let (mut runs, mut previous) = (Vec::<(i64, i64)>::new(), None);
    for _ in 0..MOST_STEPS {
        let cell = origin.checked_add(step.checked_mul(at)?)?;
        let (holder, low, high) = grid.holder(cell)?;
        let end = last.min(at + (if step > 0 { high } else { low } - cell) / step);
        match (previous.replace(holder) == Some(holder), runs.len()) {
            (true, count) => runs[count - 1].1 = end,
            (false, MOST_RUNS) => break,
            (false, _) => runs.push((at, end)),
        }
        at = end + 1;
        if at > last {
            break;
        }
    }
    Some(Runs { axis, runs, has_more: at <= last })
}
