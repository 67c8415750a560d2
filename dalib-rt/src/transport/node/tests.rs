use super::*;
use crate::process::monitor::Monitor;
use crate::transport::threads::{Hub, Threads};

const PROCESSORS: usize = 4;

/// Runs `body` on four threads, of which all but processor 1 share a node.
fn on_node(body: impl Fn(usize, &mut dyn Transport) + Sync) {
    #[derive(Clone)]
    #[repr(align(128))]
    struct Line(#[allow(dead_code)] [u8; 128]);
    let members = vec![0, 2, 3];
    let mut memory = vec![Line([0; 128]); Node::size(members.len()).div_ceil(128)];
    let node = Node { start: memory.as_mut_ptr().cast(), members };
    let hub = Hub::new(PROCESSORS, Monitor::standard(PROCESSORS));
    std::thread::scope(|scope| {
        for me in 0..PROCESSORS {
            let (node, hub, body) = (node.clone(), hub.clone(), &body);
            scope.spawn(move || {
                let (mut long_way, node) = (Threads::new(hub, me), node);
                match me {
                    1 => body(me, &mut long_way),
                    // SAFETY: the memory is zeroed, aligned and large enough, and outlives the threads.
                    _ => body(me, &mut unsafe { Shortcut::new(long_way, me, &node) }),
                }
            });
        }
    });
}

/// From empty to several rings long, with runs of short ones that use up the slots.
fn message(from: usize, to: usize, number: usize) -> Vec<u8> {
    let seed = (from * 7919 + to * 104_729 + number).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 20;
    let longest = match number {
        0..300 => 48,
        _ if number.is_multiple_of(97) => 400_000,
        _ => [48, 200, 3000, 20_000][number % 4],
    };
    (0..seed % longest).map(|at| (at + seed) as u8).collect()
}

fn wait(transport: &mut dyn Transport, ticket: Ticket) -> bool {
    loop {
        match transport.test(ticket) {
            Progress::Pending => std::thread::yield_now(),
            progress => return matches!(progress, Progress::Done),
        }
    }
}

#[test]
fn transfers_pair_up_in_order() {
    on_node(|me, transport| {
        let all = || (0..PROCESSORS).filter(|&other| other != me).flat_map(|other| (0..500).map(move |k| (other, k)));
        let sent: Vec<_> = all().map(|(other, k)| message(me, other, k)).collect();
        let wanted: Vec<_> = all().map(|(other, k)| message(other, me, k)).collect();
        let mut received: Vec<_> = wanted.iter().map(|it| vec![0; it.len()]).collect();
        let (mut tickets, lane) = (Vec::new(), |k: usize| Lane::from(k % 11 == 3));
        // SAFETY: the vectors are left alone until every transfer is over.
        unsafe {
            tickets
                .extend(all().zip(&sent).flat_map(|((to, k), it)| transport.send(to, lane(k), it.as_ptr(), it.len())));
            for ((from, k), it) in all().zip(&mut received) {
                tickets.push(transport.receive(from, lane(k), it.as_mut_ptr(), it.len()));
            }
        }
        assert!(tickets.into_iter().rev().all(|ticket| wait(transport, ticket)));
        assert!(received == wanted);
    });
}

#[test]
fn letters_keep_their_order_whichever_way_they_go() {
    on_node(|me, transport| {
        let mut counts = [0; PROCESSORS];
        for round in 1..=2 {
            for (to, k) in (0..PROCESSORS).flat_map(|to| (400 * round - 400..400 * round).map(move |k| (to, k))) {
                transport.post(to, message(me, to, k), 1 << 20);
            }
            while counts.iter().any(|&count| count < 400 * round) {
                let Some((from, letter)) = transport.collect() else {
                    std::thread::yield_now();
                    continue;
                };
                assert!(letter == message(from, me, counts[from]));
                counts[from] += 1;
            }
        }
        assert_eq!(counts, [800; PROCESSORS]);
    });
}

#[test]
fn a_transfer_of_another_length_is_not_taken() {
    on_node(|me, transport| {
        let mut bytes = [me as u8; 100];
        // SAFETY: the send is over at once, and the receive is waited for.
        unsafe {
            match me {
                0 => assert!(transport.send(2, 0, bytes.as_ptr(), 100).is_none()),
                2 => {
                    let ticket = transport.receive(0, 0, bytes.as_mut_ptr(), 99);
                    assert!(!wait(transport, ticket) && bytes == [2; 100]);
                }
                _ => {}
            }
        }
    });
}

#[test]
fn an_offered_letter_keeps_its_turn_and_stays_if_it_is_refused() {
    on_node(|me, transport| {
        let mut offered = 0;
        for number in 0..500 {
            let letter = message(0, 2, number);
            let (head, tail) = letter.split_at(letter.len() / 3);
            if me == 0 && !transport.post_in_parts(2, [head, tail]) {
                transport.post(2, letter, 1 << 20);
            } else if me == 2 {
                let mut accept = |found: &[u8]| {
                    assert_eq!(found, letter);
                    number % 3 > 0
                };
                if transport.offer(0, &mut accept) {
                    offered += 1;
                } else {
                    let collected = std::iter::repeat_with(|| transport.collect()).find_map(|it| it);
                    assert_eq!(collected, Some((0, letter)));
                }
            }
        }
        assert!(me != 2 || offered > 0);
    });
}
