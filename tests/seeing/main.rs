//! `hpfc explain`, `--profile`, `--trace` and `--format json`, held against each other and against real runs.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::process::{Command, Output, Stdio};

use serde_json::{Value, json};
use tempfile::TempDir;

struct Folder(TempDir);

impl Folder {
    fn with(name: &str, source: &str) -> Folder {
        let folder = Folder(tempfile::tempdir().unwrap());
        fs::write(folder.0.path().join(name), source).unwrap();
        folder
    }

    fn command(&self, program: impl AsRef<Path>, arguments: &str) -> Command {
        let mut command = Command::new(program.as_ref());
        command.current_dir(self.0.path()).args(arguments.split_whitespace()).stdin(Stdio::null());
        command.env("OMPI_MCA_orte_tmpdir_base", self.0.path()).env("OMPI_MCA_hwloc_base_binding_policy", "none");
        command
    }

    fn hpfc(&self, arguments: &str) -> Output {
        self.command(env!("CARGO_BIN_EXE_hpfc"), arguments).output().unwrap()
    }

    /// Standard output and standard error.
    #[track_caller]
    fn succeeds(&self, arguments: &str) -> (String, String) {
        let output = self.hpfc(arguments);
        assert!(output.status.success(), "hpfc {arguments}: {}", text(&output.stderr));
        (text(&output.stdout), text(&output.stderr))
    }

    fn explanation(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.succeeds(&format!("explain --format json {arguments}")).0).unwrap()
    }

    fn trace(&self, name: &str) -> Value {
        serde_json::from_slice(&fs::read(self.0.path().join(name)).unwrap()).unwrap()
    }
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

fn items(list: &Value) -> impl Iterator<Item = &Value> + Clone {
    list.as_array().unwrap().iter()
}

fn number(value: &Value) -> i64 {
    value.as_i64().unwrap()
}

const KINDS: &str = include_str!("kinds.hpf");

#[test]
fn each_statement_gets_its_kind_of_communication() {
    let explanation = Folder::with("kinds.hpf", KINDS).explanation("kinds.hpf");
    let mut found: BTreeMap<i64, Vec<String>> = BTreeMap::new();
    for statement in items(&explanation["statements"]) {
        let kinds: Vec<&str> = ["communication", "otherwise"].iter().filter_map(|it| statement[it].as_str()).collect();
        found.entry(number(&statement["location"]["line"])).or_default().push(kinds.join(" or "));
    }
    for (line, source) in (1..).zip(KINDS.lines()) {
        if let Some((_, expected)) = source.split_once("! => ") {
            assert_eq!(
                found.get(&line).map(|kinds| kinds.join(", ")).as_deref(),
                Some(expected),
                "line {line}: {source}"
            );
        }
    }
}

/// A line that is said to send nothing sends nothing. With `is_exact`, one that is said to send does send.
fn hold_against_a_run(source: &str, arguments: &str, is_exact: bool) {
    let folder = Folder::with("a.hpf", source);
    let explanation = folder.explanation("a.hpf");
    folder.succeeds(&format!("run --backend threads --trace t.json a.hpf {arguments}"));
    let (trace, statements) = (folder.trace("t.json"), items(&explanation["statements"]));
    let lines = items(&trace["profile"]["lines"]);
    let timed_at =
        |statement: &Value| number(&statement[if statement["loop"].is_null() { "location" } else { "loop" }]["line"]);
    for line in lines.clone().filter(|line| number(&line["messages"]) > 0) {
        let may_send = |it: &Value| it["communication"] != "none" || !it["otherwise"].is_null();
        assert!(
            statements.clone().any(|it| timed_at(it) == number(&line["line"]) && may_send(it)),
            "unexplained: {line}"
        );
    }
    for statement in statements.filter(|it| is_exact && it["communication"] != "none" && it["otherwise"].is_null()) {
        let sends = |line: &Value| number(&line["line"]) == timed_at(statement) && number(&line["messages"]) > 0;
        assert!(lines.clone().any(sends), "nothing was sent: {statement}");
    }
}

#[test]
fn what_is_explained_is_what_a_run_sends() {
    hold_against_a_run(KINDS, "-n 4", true);
    hold_against_a_run(KINDS, "-n 7", true);
    hold_against_a_run(include_str!("../../samples/multiblock.hpf"), "-n 5", false);
}

#[test]
fn the_pictures_show_the_owners_that_a_run_has() {
    let folder = Folder::with("owners.hpf", include_str!("owners.hpf"));
    let (explanation, (printed, _)) =
        (folder.explanation("-n 6 owners.hpf"), folder.succeeds("run --backend threads -n 6 owners.hpf"));
    assert_eq!(printed.lines().count(), 247);
    for line in printed.lines() {
        let words: Vec<&str> = line.split_whitespace().collect();
        let [row, column, owner] = [1, 2, 3].map(|at| words[at].parse::<i64>().unwrap());
        let owners = &items(&explanation["arrays"]).find(|it| it["name"] == words[0]).unwrap()["owners"];
        let run = |axis: &Value, at: i64| match axis {
            Value::Null => 0,
            _ => items(&axis["runs"]).position(|run| (number(&run[0])..=number(&run[1])).contains(&at)).unwrap(),
        };
        assert_eq!(
            owners["processors"][run(&owners["rows"], row)][run(&owners["columns"], column)],
            json!([owner]),
            "{line}"
        );
    }
}

#[test]
fn a_stop_in_a_task_still_gives_the_profile_and_the_trace() {
    let folder = Folder::with("tasks.hpf", include_str!("tasks.hpf"));
    for backend in ["threads", "mpi"] {
        let (_, report) =
            folder.succeeds(&format!("run --backend {backend} -n 2 --profile --trace t.json tasks.hpf -- 10"));
        assert!(report.contains("STOP a \"quoted\" end\n") && report.contains("on 2 processors"), "{report}");
        assert!(report.contains("tasks.hpf:13  task 2: !hpf$ on (p(2:2)), resident"), "{report}");

        let trace = folder.trace("t.json");
        let row = |table: &str, line: i64| items(&trace["profile"][table]).find(|it| it["line"] == line).unwrap();
        assert!(number(&row("lines", 25)["messages"]) >= 10 && number(&row("lines", 25)["bytes"]) >= 8000, "{report}");
        assert_eq!((&row("tasks", 11)["number"], &row("tasks", 11)["processors"]), (&json!(1), &json!(1)));
        assert!(row("lines", 26)["waiting"].as_f64().unwrap() > 0.0 && row("lines", 22)["waiting"] == 0.0, "{report}");

        // A viewer needs the slices of a row to nest.
        for processor in [1, 2] {
            let (mut open, mut count) = (Vec::<f64>::new(), 0);
            for slice in items(&trace["traceEvents"]).filter(|it| it["ph"] == "X" && it["tid"] == processor) {
                let [start, length] = ["ts", "dur"].map(|it| (slice[it].as_f64().unwrap() * 1000.0).round());
                open.retain(|&end| end > start);
                assert!(
                    open.last().is_none_or(|&end| start + length <= end) && open.is_empty() == (count == 0),
                    "{slice}"
                );
                open.push(start + length);
                count += 1;
            }
            assert!(count > 20);
        }
    }
}

#[test]
fn a_long_trace_is_thinned_and_its_profile_is_whole() {
    let folder = Folder::with("tasks.hpf", include_str!("tasks.hpf"));
    folder.succeeds("build --backend threads --profile --trace t.json tasks.hpf");
    let run = |trace: &str| {
        folder
            .command(folder.0.path().join("tasks"), "60000")
            .env("HPF_NP", "2")
            .env("HPF_TRACE", trace)
            .output()
            .unwrap()
    };
    let report = text(&run("long.json").stderr);
    assert!(report.contains("note: long.json has all of the first"), "{report}");
    let trace = folder.trace("long.json");
    assert!(items(&trace["traceEvents"]).count() <= 200_005);
    assert!(items(&trace["profile"]["lines"]).any(|it| it["line"] == 25 && number(&it["bytes"]) >= 60000 * 800));

    let refused = run("no/such/folder.json");
    assert!(refused.status.code() == Some(2) && text(&refused.stderr).contains("cannot write the trace to no/such"));
    let clash = folder.hpfc("run --trace tasks.hpf tasks.hpf");
    assert!(clash.status.code() == Some(2) && text(&clash.stderr).contains("--trace"), "{clash:?}");
}

#[test]
fn an_ordinary_build_has_no_timers() {
    let folder = Folder::with("kinds.hpf", KINDS);
    let code = |arguments: &str| folder.succeeds(arguments).0;
    let (plain, timed) = (code("emit kinds.hpf"), code("emit --profile kinds.hpf"));
    assert!(!plain.contains("Timer") && !plain.contains("profile") && timed.contains("rt::Timer::start("));
}

#[test]
fn diagnostics_come_as_json() {
    let folder = Folder::with("a.hpf", "implicit none\nprint *, 'é', y\nend\n");
    for verb in ["check", "build", "explain"] {
        let output = folder.hpfc(&format!("{verb} --format json a.hpf"));
        assert_eq!((output.status.code(), text(&output.stderr).as_str()), (Some(1), ""));
        let document: Value = serde_json::from_slice(&output.stdout).unwrap();
        let location = json!({"file": "a.hpf", "line": 2, "column": 15, "end_line": 2, "end_column": 16});
        let first = &document["diagnostics"][0];
        assert_eq!(
            (&document["version"], &first["severity"], &first["location"]),
            (&json!(1), &json!("error"), &location)
        );
    }
    let clean = Folder::with("a.hpf", "end\n").succeeds("check --format json a.hpf").0;
    assert_eq!(clean, "{\"diagnostics\":[],\"version\":1}\n");
}

#[test]
fn a_line_gets_a_warning_once() {
    let source = "real :: a(9)\n!hpf$ distribute a(block)\na = 1\ndo i = 1, 9\nif (a(i) > 0) print *, i; if (a(i) > 1) stop\nend do\nend\n";
    let (_, warnings) = Folder::with("a.hpf", source).succeeds("check a.hpf");
    assert_eq!(warnings.matches("is broadcast one element at a time").count(), 1, "{warnings}");
}

#[test]
fn a_counter_or_an_undivided_table_brings_no_broadcast() {
    let source = "real :: a(9, 9), x(81)\ninteger :: t(3)\n!hpf$ distribute a(*, block)\n!hpf$ distribute x(block)\n\
        !hpf$ distribute t(*)\na = 1\nt = 2\nk = 0\ndo j = 1, 9\ndo i = 1, 9\nk = k + 1\nx(k) = a(i, j)\nend do\nend do\n\
        do i = 1, 3\nif (t(i) > 0) print *, k\nend do\nprint *, sum(x)\nend\n";
    let folder = Folder::with("a.hpf", source);
    assert_eq!(folder.succeeds("check a.hpf").1, "");
    assert!(folder.succeeds("check --disable-pass inductions a.hpf").1.contains("`a` is broadcast"));
}

#[test]
fn loops_that_assemble_or_use_several_structures_are_divided() {
    let folder = Folder::with("a.hpf", include_str!("../programs/loops/assembly.hpf"));
    let (listing, warnings) = folder.succeeds("explain a.hpf");
    assert_eq!((listing.matches("> divided;").count(), warnings.as_str()), (7, ""), "{listing}");
}

#[test]
fn columns_of_a_length_that_values_decide_are_not_gathered() {
    let folder = Folder::with("a.hpf", include_str!("../programs/loops/column_calls.hpf"));
    let (listing, warnings) = folder.succeeds("explain a.hpf");
    assert_eq!((listing.matches("stay within columns").count(), warnings.as_str()), (4, ""), "{listing}");
}
