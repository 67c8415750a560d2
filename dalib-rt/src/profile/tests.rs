use super::record::{Activity, Cost, Place, Record, Slice};
use super::summary::Summary;
use super::timeline::Timeline;
use super::*;
use crate::comm::mail;
use crate::testing::outcome;

fn place(first: u32, text: &str) -> Place {
    Place { file: "src/a.hpf".into(), first, last: first, text: text.into(), number: 0 }
}

#[test]
fn the_report_gives_means_and_the_imbalance() {
    const MILLI: u64 = 1_000_000;
    let record = |time: u64, waiting: u64| {
        let cost = Cost { time: time * MILLI, waiting: waiting * MILLI, messages: 3, bytes: 1500 };
        let idle = Cost { time: 1000, ..Cost::default() };
        let mut whole = cost;
        whole += idle;
        Record {
            wants_report: true,
            trace_file: String::new(),
            is_spawned: false,
            began: 0,
            lines: vec![(place(1, "program a"), idle), (Place { last: 9, ..place(7, "do i = 1, n") }, cost)],
            tasks: vec![(place(1, "program a"), whole)],
            slices: Vec::new(),
            shortest: 0,
            whole_until: 0,
        }
    };
    let text = report::text(&Summary::of(&[(0, record(30, 20)), (2, record(30, 0))], 3));
    let expected = "
profile: 30.0 ms on 2 processors, 33% waiting, 6 messages, 3.00 kB; processor 3 works 50% longer than the mean
left out, as still computing or built without --profile: processors 2

  share     time  waiting  imbalance  messages    bytes  line       source
   100%  30.0 ms  10.0 ms        50%         6  3.00 kB  a.hpf:7-9  do i = 1, n
     0%  1.00 us        0                    0        0  1 more
";
    assert_eq!(text, expected);
}

#[test]
fn a_long_timeline_keeps_its_start_and_its_longest_slices() {
    let mut timeline = Timeline::for_one_of(1 << 20);
    let length = |k: u64| if k % 1000 == 999 { 900 } else { 1 + k % 7 };
    for k in 0..100_000 {
        timeline.add(Slice {
            activity: Activity::Wait,
            start: 1000 * k,
            cost: Cost { time: length(k), ..Cost::default() },
        });
        assert!(timeline.slices.len() <= 1000);
    }
    let kept: Vec<u64> = timeline.slices.iter().map(|slice| slice.start / 1000).collect();
    assert_eq!(kept, (0..100_000).filter(|&k| k < 250 || length(k) == 900).collect::<Vec<_>>());
    assert_eq!((timeline.whole_until, timeline.shortest), (249_000 + length(249), 8));
}

#[test]
fn a_failure_still_gives_the_account_of_those_that_wait() {
    static SITES: [Site; 2] = [
        Site { file: "a.hpf", first: 1, last: 1, text: "program a" },
        Site { file: "a.hpf", first: 5, last: 5, text: "call hpf_recv(x)" },
    ];
    let ended = outcome(2, || {
        start(&SITES, true, None);
        let _timer = Timer::start(1);
        if context::me() == 0 {
            mail::send(1, 7, 0, &[&[0; 24]]);
            mail::receive(7, &[1], None);
        }
        mail::receive(7, &[0], None);
        fail!("no answer");
    });
    assert!(ended.stderr.starts_with("error: no answer\n") && ended.stderr.contains("on 2 processors"), "{ended:?}");
    assert!(ended.stderr.contains("1   24 B  a.hpf:5  call hpf_recv(x)"), "{}", ended.stderr);
}
