//! What comes with hpfc: its package, `doctor`, the manual page, completions, colour and Cargo projects.

use std::process::Command;

use crate::support::{Folder, HELLO, Outcome};

#[test]
fn the_package_carries_the_whole_runtime() {
    let list = |package: &str| {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.current_dir(env!("CARGO_MANIFEST_DIR"));
        let listed = Outcome::of(cargo.args(["package", "--list", "--allow-dirty", "--offline", "-p", package]));
        assert_eq!(listed.status, Some(0), "{}", listed.stderr);
        listed.stdout.lines().map(String::from).collect::<Vec<_>>()
    };
    let (command, runtime) = (list("hpfc"), list("dalib-rt"));
    let sources = runtime.iter().filter_map(|name| Some(format!("source/{}", name.strip_prefix("src/")?)));
    for name in sources.chain(["source/lib.rs", "manifest", "workspace", "lock"].map(String::from)) {
        assert!(command.contains(&format!("src/build/carried/{name}")), "{name} is left out");
    }
}

#[test]
fn doctor_names_each_fault_with_its_cure() {
    let folder = Folder::with(&[("file", "")]);
    folder.script("hydra", "echo HYDRA build details:");
    let doctor = |name: &str, value: &str| Outcome::of(folder.command("doctor").env(name, value));
    for (name, value, status, words) in [
        ("UNUSED", "", 0, "can run under MPI"),
        ("MPICC", "nonesuch", 0, "openmpi"),
        ("MPICC", "false", 0, "does not find mpi.h"),
        ("HPFC_MPIRUN", "./hydra", 0, "belongs to MPICH, but mpicc to Open MPI"),
        ("LIBCLANG_PATH", ".", 0, "threads only"),
        ("HPFC_CACHE", "file/cache", 3, "to mend: export HPFC_CACHE"),
        ("RUSTC", "false", 3, "rustup"),
    ] {
        let outcome = doctor(name, value);
        assert!(outcome.status == Some(status) && outcome.stdout.contains(words), "{name}: {outcome:#?}");
    }
}

#[test]
fn the_manual_page_and_completions_know_the_options() {
    let folder = Folder::with(&[]);
    let page = folder.hpfc("man").stdout;
    assert!(page.contains(".TH hpfc 1") && page.contains("HPFC DOCTOR"));
    assert_eq!(page.matches(r"\-\-fixed\-line\-length").count(), 1);
    let complete = "source <(hpfc completions bash); COMP_WORDS=(hpfc run --lau); COMP_CWORD=2; _hpfc hpfc --lau run";
    folder.shell(&format!("bash -c '{complete}; echo $COMPREPLY'")).prints("--launcher\n");
}

#[test]
fn colour_needs_a_terminal_and_yields_to_no_color() {
    let folder = Folder::with(&[("a.hpf", "x = (\nend\n")]);
    for arguments in ["check a.hpf", "check missing.hpf", "check", "doctor"] {
        let is_coloured = |script: String| {
            let mut shell = folder.shell_command(&format!("unset NO_COLOR CLICOLOR CLICOLOR_FORCE; {script}"));
            let outcome = Outcome::of(shell.env("TERM", "xterm"));
            (outcome.stdout + &outcome.stderr).contains('\x1b')
        };
        assert!(is_coloured(format!("script -qc 'hpfc {arguments}' /dev/null")), "{arguments}");
        assert!(!is_coloured(format!("NO_COLOR=1 script -qc 'hpfc {arguments}' /dev/null")), "{arguments}");
        assert!(!is_coloured(format!("hpfc {arguments}")), "{arguments}");
    }
}

#[test]
fn an_emitted_crate_builds_alone_and_its_runtime_serves_plain_rust() {
    let folder = Folder::with(&[("2 on.hpf", &format!("call hello()\n{HELLO}")), ("taken/notes", "")]);
    folder.write("hello.c", "#include <stdio.h>\nvoid hello_(void) { puts(\"hello\"); }\n");
    folder.shell("hpfc emit --crate taken 2*.hpf hello.c").says(2, "taken is in use");
    let emit = "hpfc emit --crate out 2*.hpf hello.c";
    let run = "cd out; unset CARGO_TARGET_DIR; CARGO_PROFILE_DEV_DEBUG=0 CARGO_INCREMENTAL=0 HPF_NP=3 cargo run -q";
    folder.shell(&format!("{emit}; {emit}; rm *.hpf; {run}")).prints("hello\non 3\n");

    // The example shares this build of the runtime.
    let example = include_str!("../../dalib-rt/examples/matrix.rs");
    folder.write("out/examples/matrix.rs", example);
    let total: usize = (0..30).flat_map(|row| (0..49).map(move |column| 100 * row + column)).sum();
    let expected = format!("b[49, 7] = 749\nsum {total}, largest 2948\n");
    folder.shell(&format!("{run} --example matrix")).prints(&expected);
    for processors in [1, 4, 13] {
        folder.shell(&format!("HPF_NP={processors} out/target/debug/examples/matrix")).prints(&expected);
    }
    folder.write("out/examples/matrix.rs", &example.replace("[49, 7]))", "[50, 7]))"));
    folder
        .shell(&format!("{run} --example matrix"))
        .says(2, "error: the index [50, 7] is outside the shape [50, 30] (ex");
}
