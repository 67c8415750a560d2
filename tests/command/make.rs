//! hpfc in gfortran's place: its options, objects, module files and archives.

use crate::support::{Folder, HELLO};

const MODULE: &str = "module m\ncontains\nsubroutine s(i)\nprint '(i0)', i\nend subroutine\nend module\n";

#[test]
fn a_makefile_for_gfortran_gives_the_same_program() {
    let oracle = Folder::copy_of("tests/command/project").shell("mkdir modules; make -s FC=gfortran; ./solver");
    assert!(oracle.stdout.contains("mean of 12"), "{oracle:?}");
    let folder = Folder::copy_of("tests/command/project");
    let made = folder.shell("make -s -j4 FC='hpfc --backend threads'; make -q; HPF_NP=3 ./solver");
    made.prints(&oracle.stdout);
    folder.shell("touch src/kinds.f90; make -q").says(1, "");
    // The link has no back end of its own, and no source.
    folder.shell("rm -r src include modules; hpfc main.o mean.o libgrid.a -w; HPF_NP=2 ./a.out").prints(&oracle.stdout);
}

#[test]
fn default_kinds_are_gfortrans() {
    let folder = Folder::with(&[("a.f90", include_str!("kinds.f90"))]);
    for flags in ["-fdefault-real-8 -fdefault-double-8 -fdefault-integer-8", "-freal-4-real-8"] {
        let oracle = folder.shell(&format!("gfortran {flags} a.f90; ./a.out"));
        assert_eq!(oracle.stdout.lines().count(), 6, "{oracle:?}");
        folder.hpfc(&format!("run -n 2 -O0 --backend threads {flags} a.f90")).prints(&oracle.stdout);
    }
    folder.hpfc("check -fimplicit-none a.f90").says(1, "is not declared");
    folder.write("b.f90", "double precision x\ninteger(4) k\ninteger, parameter :: n = 1/(kind(k) - 4)\nend\n");
    folder.hpfc("check -fdefault-real-8 -finteger-4-integer-8 b.f90").says(0, "DOUBLE PRECISION keeps the kind 8");
}

#[test]
fn the_main_programs_byte_order_holds_for_all_files() {
    let main = "open (8, file='own', form='unformatted', convert='little_endian')\nwrite (8) 7\ncall s\nend\n";
    let other = "subroutine s\ninteger a(9)\n!hpf$ distribute a(cyclic)\na = [(i, i = 1, 9)]\nwrite (9) a, 2d0\nend\n";
    let folder = Folder::with(&[("main.f90", main), ("s.f90", other)]);
    let with = |compiler: &str| {
        let build = format!("{compiler} -c -fconvert=big-endian main.f90; {compiler} -c s.f90; {compiler} main.o s.o");
        folder.shell(&format!("{build}; HPF_NP=3 ./a.out; od -An -tx1 own fort.9; rm own fort.9"))
    };
    let oracle = with("gfortran");
    assert!(oracle.stdout.contains("00 00 00 01 00 00 00 02"), "{oracle:?}");
    with("hpfc --backend threads").prints(&oracle.stdout);
}

#[test]
fn options_are_taken_dropped_or_named() {
    let folder = Folder::with(&[("a.f", HELLO), ("more", "-ffree-form -o 'a b.o'")]);
    let harmless = "-Wall -Wno-unused -pedantic -std=f95 -O -Ofast -g3 -mtune=generic -funroll-loops -fno-range-check";
    let quiet = folder.hpfc(&format!("-c a.f -ffixed-form -ffree-form -ffree-line-length-none {harmless}"));
    assert_eq!((quiet.status, quiet.stderr.as_str()), (Some(0), ""));
    folder.hpfc("@more -c a.f -fopenmp").says(0, "warning: -fopenmp has no effect");
    assert!(folder.path("a b.o").exists());
    for (arguments, words) in [
        ("a.f -fconvert=middle", "big-endian"),
        ("-shared a.o", "-shared is unknown"),
        ("-x c a.f", "the language `c`"),
        ("-c a.f more -o x.o", "several files"),
        ("-c a.o -o b.o", "a.o is none"),
        ("-c a.f -o a.f", "overwrite the source"),
        ("biuld a.f", "'build'"),
    ] {
        folder.hpfc(arguments).says(2, words);
    }
}

#[test]
fn errors_come_when_a_file_is_compiled_and_clashes_when_it_is_linked() {
    let files = [
        ("m.f90", MODULE),
        ("bad.f90", "use m\ncall s(1.5)\nend\n"),
        ("main.f90", "use m\ncall s(1)\ncall t(1, 2)\npause\nend\n"),
        ("t.f90", "subroutine t(i)\nend\n"),
    ];
    let folder = Folder::with(&files);
    folder.hpfc("-c main.f90").says(1, "the module `m`");
    folder.write("m.mod", "\x1f");
    folder.hpfc("-c main.f90").says(1, "m.mod is from another compiler");
    folder.hpfc("-c m.f90 bad.f90 t.f90").says(1, "bad.f90:2");
    assert!(!folder.path("bad.o").exists() && folder.path("t.o").exists());
    folder.hpfc("-c main.f90 -MMD -MP").says(0, "warning: PAUSE");
    assert_eq!(folder.read("main.d"), "main.o: main.f90 m.mod\nm.mod:\n");

    folder.hpfc("main.o t.o").says(1, "give m.f90 or the object");
    folder.hpfc("main.o m.mod").says(2, "m.mod is a module file");
    let undefined = folder.hpfc("main.o m.o");
    undefined.says(1, "`t` is not defined");
    assert!(!undefined.stderr.contains("PAUSE"), "the warning is repeated");
    folder.shell("ar rcT thin.a t.o m.o; hpfc main.o thin.a").says(1, "main.f90:3");
}

#[test]
fn an_object_of_each_format_still_opens() {
    let folder = Folder::copy_of("tests/command/stored");
    folder.hpfc("run -n 2 --backend threads format-1.o").prints("8 42 caf\u{fffd}\n");
    folder.write("user.f90", "use stored\nprint *, answer\nend\n");
    folder.shell("cp format-1.mod stored.mod; hpfc -c user.f90").prints("");

    let object = folder.read("format-1.o");
    for (text, words) in [
        (object.replacen("object 1", "object 999", 1), "x.o has format 999, from a later hpfc"),
        (object.replace("--default-real-8", "--later"), "options that this hpfc lacks"),
        (object[..object.len() / 4].to_string(), "x.o is damaged"),
        (String::new(), "x.o is no object"),
    ] {
        folder.write("x.o", &text);
        folder.hpfc("x.o").says(1, words);
    }
}

#[test]
fn a_subroutine_of_another_object_may_have_the_name_of_an_intrinsic_function() {
    let folder =
        Folder::with(&[("a.f90", "call verify(3)\nend\n"), ("b.f90", "subroutine verify(i)\nprint '(i0)', i\nend\n")]);
    folder.shell("hpfc -c a.f90; hpfc -c b.f90; hpfc --backend threads a.o b.o; ./a.out").prints("3\n");
}
