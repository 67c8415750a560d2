//! Each snapshot shows a source and what is said about it.

use crate::support::check;

macro_rules! snapshots {
    ($($name:ident),*) => {
        pub const FAULTY_PROGRAMS: &[&str] = &[$(include_str!(concat!("programs/", stringify!($name), ".hpf"))),*];
        $(
            #[test]
            fn $name() {
                let source = include_str!(concat!("programs/", stringify!($name), ".hpf"));
                let outcome = check(source);
                assert!(outcome.program.is_none());
                insta::assert_snapshot!(format!("{source}----- diagnostics\n{}", outcome.report()));
            }
        )*
    };
}
snapshots!(expressions, declarations, calls, control, mappings);
