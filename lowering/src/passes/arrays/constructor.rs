//! Array constructors, as a temporary that is counted and then filled.

use super::Lowerer;
use super::elementwise::trip_count;
use crate::analysis::linear::Linear;
use crate::ir::build::*;
use crate::ir::*;

impl Lowerer<'_> {
    pub(super) fn constructor(&mut self, mut items: Vec<ListItem>, ty: Type) -> Expr {
        for item in &mut items {
            match item {
                ListItem::Value(value) if value.rank > 0 || ty == Type::Character(None) => self.prepare(value),
                ListItem::Value(_) => {}
                ListItem::ImpliedDo(control, _) => visit::control_parts_mut(control, &mut |bound| self.prepare(bound)),
            }
        }
        let filled = self.cx.scalar_temporary("filled", Type::INDEX);
        self.before.push(declare_scalar(filled, self.span));
        let filled = self.cx.whole(filled);
        let count = match fixed_count(&items) {
            Some(count) => count.expr(),
            None => {
                let counting = self.steps(&items, &filled, None);
                self.emit(counting);
                let count = self.cx.remember("count", filled.clone(), self.span, &mut self.before);
                self.before.push(assign(filled.clone(), int(0), self.span));
                count
            }
        };
        let mut like = first_item(&items).filter(|_| ty == Type::Character(None)).unwrap_or_else(|| number(0, ty));
        self.prepare(&mut like);
        let array = self.declare("list", &like, vec![Bounds { lower: int(1), upper: count }], None);
        let filling = self.steps(&items, &filled, Some(array));
        self.emit(filling);
        self.cx.whole(array)
    }

    /// Advances `filled` over the items, and stores them if there is an array.
    fn steps(&mut self, items: &[ListItem], filled: &Expr, array: Option<VarId>) -> Block {
        let mut out = Vec::new();
        for item in items {
            match item {
                ListItem::Value(value) => {
                    let step = self.within(|inner| inner.step(value.clone(), filled, array));
                    out.push(self.cx.scope(step, self.span));
                }
                ListItem::ImpliedDo(control, items) => {
                    let body = self.steps(items, filled, array);
                    out.push(
                        StmtKind::Do(Box::new(self.cx.generated_loop((**control).clone(), false, body))).at(self.span),
                    );
                }
            }
        }
        out
    }

    fn step(&mut self, mut value: Expr, filled: &Expr, array: Option<VarId>) {
        let mut extents = Vec::new();
        if value.rank > 0 {
            self.prepare(&mut value);
            extents = self.extents(&value).into_iter().map(|extent| extent.max(0.into())).collect();
        }
        let space = self.space(&extents);
        let (mut position, mut size) = (Linear::of(filled) + 1, Linear::from(1));
        for (control, extent) in space.iter().zip(extents) {
            position = position + Linear::of(&self.cx.whole(control.index)) * size.clone();
            size = size * extent;
        }
        if let Some(array) = array {
            let store = assign(self.cx.element(array, [position.expr()]), self.element(&value, &space), self.span);
            self.nest(&space, &[], vec![store]);
        }
        self.before.push(assign(filled.clone(), (Linear::of(filled) + size).expr(), self.span));
    }

    /// The statements that `make` wants to run, apart from those so far.
    pub(super) fn within(&mut self, make: impl FnOnce(&mut Lowerer)) -> Block {
        let mut inner = Lowerer { cx: self.cx, span: self.span, before: Vec::new(), after: Vec::new() };
        make(&mut inner);
        inner.before.append(&mut inner.after);
        inner.before
    }
}

/// The number of elements, where all items are scalars and no loop's bounds depend on another's index.
fn fixed_count(items: &[ListItem]) -> Option<Linear> {
    items.iter().try_fold(Linear::from(0), |count, item| match item {
        ListItem::Value(value) => (value.rank == 0).then(|| count + 1),
        ListItem::ImpliedDo(control, items) => {
            let each = fixed_count(items).filter(|each| each.as_constant().is_some())?;
            Some(count + each * trip_count(control).max(0.into()))
        }
    })
}

/// The first item, in the first iteration of its loops.
fn first_item(items: &[ListItem]) -> Option<Expr> {
    match items.first()? {
        ListItem::Value(value) => Some(value.clone()),
        ListItem::ImpliedDo(control, items) => {
            let mut item = first_item(items)?;
            visit::substitute(&mut item, control.index, &control.first);
            Some(item)
        }
    }
}
