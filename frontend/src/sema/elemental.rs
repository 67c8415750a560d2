//! Elemental intrinsic functions.

use super::build::*;
use super::specific::Arguments;
use super::{Checked, Checker};
use crate::typed::*;

/// In the notation of [`super::signature`]; any argument but KIND may be an array.
pub(super) const SIGNATURES: &[&str] = &[
    "abs dble (a:irz)",
    "int real (a:irz kind?:i)",
    "logical (l:l kind?:i)",
    "cmplx (x:irz y?:ir kind?:i)",
    "dcmplx (x:irz y?:ir)",
    "complex (x:ir y:ir)",
    "aimag conjg (z:z)",
    "aint anint ceiling floor nint (a:r kind?:i)",
    "dim (=x:ir =y:ir)",
    "dprod (x:r y:r)",
    "max min (=a1:irs =a2:irs =a3...:irs)",
    "mod modulo (=a:ir =p:ir)",
    "sign (=a:ir =b:ir)",
    "sqrt exp log sin cos tan sinh cosh tanh asin acos asinh acosh atanh (x:rz)",
    "log10 erf erfc erfc_scaled gamma log_gamma (x:r)",
    "bessel_j0 bessel_j1 bessel_y0 bessel_y1 exponent fraction rrspacing spacing isnan (x:r)",
    "atan (=x:rz =x2?:r)",
    "atan2 (=y:r =x:r)",
    "hypot (=x:r =y:r)",
    "bessel_jn bessel_yn (n:i x:r)",
    "nearest (x:r s:r)",
    "scale set_exponent (x:r i:i)",
    "not popcnt poppar leadz trailz ilen is_iostat_end is_iostat_eor (i:i)",
    "iand ior ieor bge bgt ble blt (=i:i =j:i)",
    "btest ibclr ibset (i:i pos:i)",
    "ibits (i:i pos:i len:i)",
    "ishft shiftl shiftr shifta (i:i shift:i)",
    "ishftc (i:i shift:i size?:i)",
    "dshiftl dshiftr (=i:i =j:i shift:i)",
    "merge_bits (=i:i =j:i =mask:i)",
    "maskl maskr char achar (i:i kind?:i)",
    "merge (=tsource:* =fsource:* mask:l)",
    "ichar iachar (c:s kind?:i)",
    "adjustl adjustr (string:s)",
    "len_trim (string:s kind?:i)",
    "index (string:s substring:s back?:l kind?:i)",
    "scan verify (string:s set:s back?:l kind?:i)",
    "lge lgt lle llt (string_a:s string_b:s)",
];

impl Checker<'_> {
    /// Gives the arguments that must have one type the widest of their kinds.
    pub(super) fn match_types(&mut self, arguments: &mut Arguments) -> Checked<()> {
        let matched: Vec<_> = (0..arguments.values.len())
            .filter(|it| arguments.values[*it].is_some() && arguments.parameter(*it).matched)
            .collect();
        let Some(mut ty) = matched.first().map(|it| arguments.at(*it).ty) else { return Ok(()) };
        for value in matched.iter().map(|it| arguments.at(*it)) {
            if !same_category(ty, value.ty) {
                return self.mismatch(
                    value,
                    &format!("{} like the first argument of `{}`", self.type_name(ty), arguments.signature.name),
                );
            }
            ty = wider(ty, value.ty);
        }
        for position in matched {
            arguments.values[position] =
                arguments.values[position].take().map(|it| self.convert(it, ty)).transpose()?;
        }
        Ok(())
    }

    pub(super) fn elemental_function(&mut self, mut arguments: Arguments) -> Checked<Expr> {
        let (name, span) = (arguments.signature.name, arguments.span);
        self.match_types(&mut arguments)?;
        self.require_conforming(arguments.given(), span)?;
        let first = arguments.at(0).ty;
        let default = match (name, first) {
            ("abs" | "aimag" | "real", Type::Complex(kind)) => Type::Real(kind),
            ("real", _) => self.default_kind(REAL, span),
            ("dble" | "dprod", _) => Type::Real(8),
            ("cmplx", _) => self.default_kind(Type::Complex(4), span),
            ("dcmplx", _) => Type::Complex(8),
            ("complex", _) => wider(wider(Type::Complex(4), first), arguments.at(1).ty),
            ("char" | "achar", _) => Type::Character(Some(1)),
            ("bessel_jn" | "bessel_yn", _) => arguments.at(1).ty,
            ("int" | "ceiling" | "floor" | "nint" | "exponent" | "popcnt" | "poppar" | "leadz" | "trailz", _)
            | ("maskl" | "maskr" | "ichar" | "iachar" | "len_trim" | "index" | "scan" | "verify", _) => {
                self.default_kind(Type::INTEGER, span)
            }
            ("logical" | "isnan" | "is_iostat_end" | "is_iostat_eor" | "btest" | "bge" | "bgt" | "ble" | "blt", _) => {
                self.default_kind(Type::LOGICAL, span)
            }
            _ => first,
        };
        let ty = self.result_kind(&mut arguments, default)?;
        let mut values: Vec<_> = arguments.values.into_iter().flatten().collect();
        let bits = |ty| integer(8 * i64::from(kind_of(ty)), span);
        for position in 1..values.len() {
            let default = match (name, position) {
                ("max" | "min", 2..) => values[0].clone(),
                ("cmplx" | "dcmplx", 1) => self.convert(integer(0, span), values[1].ty)?,
                ("ishftc", 2) => self.convert(bits(ty), values[2].ty)?,
                ("index" | "scan" | "verify", 2) => self.convert(logical(false, span), values[2].ty)?,
                _ => continue,
            };
            values[position] = self.or_if_absent(values[position].clone(), default);
        }
        match (name, values.len()) {
            ("int" | "real" | "dble" | "logical" | "cmplx" | "dcmplx", 1) => {
                return self.conversion(values.remove(0), ty);
            }
            ("cmplx" | "dcmplx", _) if matches!(first, Type::Complex(_)) => {
                return self.fail(
                    values[1].span,
                    format!("`{name}` of a complex value takes no imaginary part; is `kind=` missing?"),
                );
            }
            ("cmplx" | "dcmplx" | "complex", _) => {
                let parts = self.each(values, |this, part| this.convert(part, Type::Real(kind_of(ty))))?;
                return self.fold(elemental("cmplx", parts, ty, span));
            }
            ("aint" | "anint", _) => {
                let whole = self.fold(elemental(name, values, first, span))?;
                return self.convert(whole, ty);
            }
            ("dprod", _) => {
                let left = self.convert(values.remove(0), ty)?;
                return self.operation(BinaryOp::Multiply, left, values.remove(0), span);
            }
            ("lge" | "lgt" | "lle" | "llt", _) => {
                let op = match name {
                    "lge" => BinaryOp::GreaterEqual,
                    "lgt" => BinaryOp::Greater,
                    "lle" => BinaryOp::LessEqual,
                    _ => BinaryOp::Less,
                };
                return self.operation(op, values.remove(0), values.remove(0), span);
            }
            ("max" | "min", _) => return self.extremum(name, values, span),
            ("atan", 2) if matches!(first, Type::Complex(_)) => {
                return self.fail(span, "the two arguments of `atan` must be real");
            }
            ("atan", 2) => return self.fold(elemental("atan2", values, ty, span)),
            ("maskl" | "maskr", _) => {
                let count = self.convert(values.remove(0), ty)?;
                let ones = self.fold(elemental("maskr", vec![count.clone()], ty, span))?;
                if name == "maskr" {
                    return Ok(ones);
                }
                let shift = self.operation(BinaryOp::Subtract, bits(ty), count, span)?;
                return self.fold(elemental("shiftl", vec![ones, shift], ty, span));
            }
            ("ichar" | "iachar", _) if !matches!(first, Type::Character(None | Some(1))) => {
                return self.fail(values[0].span, format!("the argument of `{name}` must have length 1"));
            }
            ("merge", _) if lengths_differ(first, values[1].ty) => {
                return self.fail(span, "the two sources of `merge` must have the same length");
            }
            ("nearest", _) => {
                let direction = values.remove(1);
                values.push(self.convert(direction, ty)?);
            }
            ("ishftc", 2) => values.push(bits(ty)),
            ("index" | "scan" | "verify", 2) => values.push(logical(false, span)),
            _ => {}
        }
        self.fold(elemental(name, values, ty, span))
    }

    /// An optional dummy that is passed on may be absent.
    fn or_if_absent(&self, value: Expr, default: Expr) -> Expr {
        let given = if let ExprKind::Convert(given) = &value.kind { given } else { &value };
        let Some(id) = as_whole(given).filter(|_| self.may_be_absent(given)) else { return value };
        let (ty, span) = (if value.ty == default.ty { value.ty } else { Type::Character(None) }, value.span);
        elemental("merge", vec![value, default, inquiry(Inquiry::Present(id), Type::LOGICAL, span)], ty, span)
    }

    /// Unlike an implicit conversion, this is never a variable, and has lower bounds of 1.
    fn conversion(&mut self, value: Expr, ty: Type) -> Checked<Expr> {
        if (value.ty == ty || value.rank > 0) && as_designator(&value).is_some() {
            let span = value.span;
            return self.convert(unary(UnaryOp::Parentheses, value, span), ty);
        }
        self.convert(value, ty)
    }

    /// MAX or MIN of many, as a balanced tree of pairs.
    fn extremum(&mut self, name: &'static str, mut values: Vec<Expr>, span: crate::span::Span) -> Checked<Expr> {
        if values.len() == 1 {
            return Ok(values.remove(0));
        }
        let rest = values.split_off(values.len().div_ceil(2));
        let (left, right) = (self.extremum(name, values, span)?, self.extremum(name, rest, span)?);
        let ty = match (left.ty, right.ty) {
            (Type::Character(a), Type::Character(b)) => Type::Character(a.zip(b).map(|(a, b)| a.max(b))),
            (ty, _) => ty,
        };
        self.fold(elemental(name, vec![left, right], ty, span))
    }
}
