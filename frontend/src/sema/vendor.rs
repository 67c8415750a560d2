//! The timers, dates and random numbers that Unix compilers added, and that benchmarks of their time call.

use super::arguments::Actual;
use super::signature::Signature;
use super::{Checked, Checker};
use crate::span::Span;
use crate::typed::*;

// In the notation of [`super::signature`].
pub(super) const SYSTEM_FUNCTIONS: &[&str] = &[
    "etime dtime (>values:r1)",
    "second time time8 mclock mclock8 fdate getpid ()",
    "secnds (x:r)",
    "ctime (time:i)",
    "hostnm (>name:s)",
];
pub(super) const SYSTEM_SUBROUTINES: &[&str] = &["itime idate (>values:i1)"];
pub(super) const RANDOM_FUNCTIONS: &[&str] = &["rand irand (flag?:i)"];
pub(super) const RANDOM_SUBROUTINES: &[&str] = &["srand (seed:i)"];

/// The standard does not reserve these names, so a program's own procedure comes first.
pub(super) fn is_vendor(name: &str) -> bool {
    let signatures = [SYSTEM_FUNCTIONS, SYSTEM_SUBROUTINES, RANDOM_FUNCTIONS, RANDOM_SUBROUTINES].into_iter().flatten();
    signatures.flat_map(|it| it.split(' ').take_while(|word| !word.starts_with('('))).any(|it| it == name)
}

/// These functions are subroutines too, with the result as their last argument.
pub(super) fn is_also_subroutine(name: &str) -> bool {
    matches!(name, "etime" | "dtime" | "second" | "fdate" | "ctime" | "hostnm")
}

pub(super) fn result_type(name: &str) -> Type {
    match name {
        "time8" | "mclock8" => Type::Integer(8),
        "time" | "mclock" | "getpid" | "hostnm" | "irand" => Type::Integer(4),
        "fdate" | "ctime" => Type::Character(Some(24)),
        _ => Type::Real(4),
    }
}

impl Checker<'_> {
    pub(super) fn function_as_subroutine(
        &mut self,
        signature: &Signature,
        mut actuals: Vec<Actual>,
        span: Span,
    ) -> Checked<Stmt> {
        let name = signature.name;
        let receiver = if actuals.len() == signature.parameters.len() + 1 { actuals.pop() } else { None };
        let value = self.builtin_function(name, actuals, span)?;
        let receiver = match receiver {
            Some(actual) => self.data_actual(&actual)?,
            None => {
                if name != "hostnm" {
                    self.warn(span, format!("this call has no argument for the result of `{name}`, which is dropped"));
                }
                let id = self.temporary("dropped", span, value.ty);
                self.whole(id, span)
            }
        };
        self.assign(receiver, value, span)
    }
}
