//! The modules that come with the compiler.

use std::rc::Rc;

use super::Checker;
use super::build::integer;
use super::fold::Value;
use super::scope::{ScopeId, ScopeKind, Space, Symbol};
use super::signature;
use crate::span::Span;
use crate::typed::{Constant, Type};

pub(super) const NAMES: [&str; 8] = [
    "iso_fortran_env",
    "iso_c_binding",
    "hpf_library",
    "hpf_task_library",
    "hpf_local_library",
    "mpi",
    "colt",
    "colt_streams",
];

/// Integer constants: a value, and the names that have it.
fn integers(module: &str) -> &'static [(i64, &'static str)] {
    match module {
        "iso_fortran_env" => &[
            (-2, "iostat_eor"),
            (-1, "iostat_end"),
            (0, "error_unit"),
            (1, "int8"),
            (2, "int16"),
            (4, "int32 real32"),
            (5, "input_unit"),
            (6, "output_unit"),
            (8, "int64 real64 character_storage_size file_storage_size"),
            (16, "real128"),
            (32, "numeric_storage_size"),
        ],
        "iso_c_binding" => &[
            (1, "c_signed_char c_int_fast8_t c_int8_t c_int_least8_t c_bool c_char"),
            (2, "c_short c_int16_t c_int_least16_t"),
            (4, "c_int c_int32_t c_int_least32_t c_float c_float_complex"),
            (8, "c_long c_long_long c_size_t c_int64_t c_int_least64_t c_intmax_t c_intptr_t c_ptrdiff_t"),
            (8, "c_int_fast16_t c_int_fast32_t c_int_fast64_t c_double c_double_complex"),
            (10, "c_long_double c_long_double_complex"),
        ],
        "hpf_task_library" => &[(-1, "hpf_any_source hpf_any_tag")],
        "colt" => &[(0, "colt_parent")],
        "mpi" => &[
            (-32766, "mpi_undefined"),
            (-2, "mpi_proc_null"),
            (-1, "mpi_comm_null mpi_any_source mpi_any_tag"),
            (0, "mpi_comm_world mpi_request_null mpi_success"),
            (1, "mpi_comm_self mpi_source"),
            (2, "mpi_tag"),
            (3, "mpi_error"),
            (6, "mpi_status_size"),
            (128, "mpi_bsend_overhead"),
        ],
        _ => &[],
    }
}

/// Each list is numbered from 1.
const MPI_HANDLES: [&str; 2] = [
    "byte packed character logical integer integer1 integer2 integer4 integer8 real real4 real8 double_precision \
     complex complex8 complex16 double_complex 2integer 2real 2double_precision",
    "max min sum prod land band lor bor lxor bxor maxloc minloc",
];

const C_CHARACTERS: [(&str, u8); 8] = [
    ("c_null_char", 0),
    ("c_alert", 7),
    ("c_backspace", 8),
    ("c_horizontal_tab", 9),
    ("c_new_line", 10),
    ("c_vertical_tab", 11),
    ("c_form_feed", 12),
    ("c_carriage_return", 13),
];

const KIND_LISTS: [(&str, &[i64]); 4] = [
    ("integer_kinds", &[1, 2, 4, 8]),
    ("logical_kinds", &[1, 2, 4, 8]),
    ("real_kinds", &[4, 8]),
    ("character_kinds", &[1]),
];

impl Checker<'_> {
    pub(super) fn builtin_module(&mut self, module: &str, span: Span) -> ScopeId {
        let number = |value| Symbol::Constant(Rc::new(integer(value, span)));
        let mut symbols = Vec::new();
        for (value, names) in integers(module) {
            symbols.extend(names.split_whitespace().map(|name| (name.to_string(), number(*value))));
        }
        let procedures = signature::all().filter(|it| it.origin.module() == Some(module));
        symbols.extend(procedures.map(|it| (it.name.to_string(), Symbol::Builtin(it))));
        match module {
            "mpi" => {
                let handles = MPI_HANDLES.iter().flat_map(|list| list.split_whitespace().zip(1..));
                symbols.extend(handles.map(|(name, value)| (format!("mpi_{name}"), number(value))));
                let ignored = ["mpi_status_ignore", "mpi_statuses_ignore", "mpi_in_place"];
                symbols.extend(ignored.map(|name| (name.to_string(), Symbol::Ignored)));
            }
            "iso_c_binding" => {
                let character = |byte| Symbol::Constant(Rc::new(super::build::text(vec![byte], span)));
                symbols.extend(C_CHARACTERS.map(|(name, byte)| (name.to_string(), character(byte))));
                let addresses = ["c_ptr", "c_funptr", "c_null_ptr", "c_null_funptr"];
                symbols.extend(addresses.map(|name| (name.to_string(), Symbol::Pending)));
            }
            "iso_fortran_env" => {
                for (name, kinds) in KIND_LISTS {
                    let kinds = kinds.iter().map(|kind| Value::Scalar(Constant::Integer(*kind))).collect();
                    let id = self.static_constant(name, span, Type::INTEGER, Value::vector(kinds));
                    symbols.push((name.to_string(), Symbol::Variable(id)));
                }
            }
            "hpf_library" => {
                // Later standards made these intrinsic.
                let names = ["iall", "iany", "iparity", "parity", "leadz", "popcnt", "poppar", "ilen"];
                symbols.extend(names.map(|name| (name.to_string(), Symbol::Builtin(signature::known(name)))));
            }
            _ => {}
        }
        let scope = self.add_scope(ScopeKind::Module, None, None);
        for (name, symbol) in symbols {
            self.scope_mut(scope).bind(Space::Ordinary, &name, symbol);
        }
        self.publish_module(scope);
        scope
    }
}
