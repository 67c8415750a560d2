use super::*;
use crate::context::{self, Group, me};
use crate::element::Element;
use crate::testing::{on_each_transport, on_threads, outcomes};
use crate::transport::paper::TRAY;

fn pattern(seed: usize, length: usize) -> Vec<u8> {
    (0..length).map(|k| (k * 31 + k / 251 + seed * 17) as u8).collect()
}

fn check_collectives(group: &Group) {
    let (count, mine) = (group.len(), group.position(me()).unwrap());
    barrier(group);
    for root in 0..count {
        let mut bytes = if mine == root { pattern(root, root * 5000) } else { vec![9; 3] };
        broadcast_vec(group, root, &mut bytes);
        assert!(bytes == pattern(root, root * 5000));
    }
    assert_eq!(all_gather(group, &pattern(mine, 3)), (0..count).flat_map(|k| pattern(k, 3)).collect::<Vec<_>>());
    let part = |from: usize, to: usize| pattern(from * 9 + to, (from + 2 * to) % 3 * 5000);
    assert!(all_gather_v(group, &part(mine, 0)).into_iter().eq((0..count).map(|from| part(from, 0))));
    let received = all_to_all_v(group, (0..count).map(|to| part(mine, to)).collect());
    assert!(received.into_iter().eq((0..count).map(|from| part(from, mine))));

    // Composing the maps x -> a*x + b is associative, and shows any slip in the order.
    let compose = |left: &mut [u8], right: &[u8]| {
        for (left, right) in left.chunks_exact_mut(2).zip(right.chunks_exact(2)) {
            left[1] = left[1].wrapping_mul(right[0]).wrapping_add(right[1]);
            left[0] = left[0].wrapping_mul(right[0]);
        }
    };
    for items in [1, 100, 40_001] {
        let maps = |seed| pattern(seed, 2 * items).iter().map(|byte| byte | 1).collect::<Vec<u8>>();
        let (mut bytes, mut expected) = (maps(mine), maps(0));
        (1..count).for_each(|other| compose(&mut expected, &maps(other)));
        all_reduce_with(group, &mut bytes, 2, &compose);
        assert!(bytes == expected);
    }
}

#[test]
fn collectives_work_on_any_group() {
    on_each_transport(7, || {
        let order = [4, 0, 6, 1, 2, 5, 3];
        let groups = (1..=7).flat_map(|count| [Group::new(&order[..count]), Group::range(7 - count, count)]);
        groups.filter(Group::is_member).for_each(|group| check_collectives(&group));
    });
}

#[test]
fn reductions_give_the_same_bits_everywhere() {
    let reduce = |value: f64, op| {
        let mut bytes = value.to_ne_bytes();
        all_reduce(&Group::all(), &mut bytes, Element::real(8), op);
        u64::from_ne_bytes(bytes)
    };
    let results = on_threads(6, || {
        let sum = reduce([1e16, 1.1, -1e16, 0.3, 7e15, 1.0][me()], Reduction::Sum);
        let zero = reduce(if me().is_multiple_of(2) { 0.0 } else { -0.0 }, Reduction::Max);
        let least = reduce([f64::NAN, 3.0, f64::NAN, 2.0, 4.0, f64::NAN][me()], Reduction::Min);
        (sum, zero, f64::from_bits(least), f64::from_bits(reduce(f64::NAN, Reduction::Max)).is_nan())
    });
    assert!(results.iter().all(|result| *result == (results[0].0, results[0].1, 2.0, true)));
}

#[test]
fn operators_follow_the_type() {
    let apply = |left: &[u8], right: &[u8], element, op| {
        let mut left = left.to_vec();
        combine(&mut left, right, element, op);
        left
    };
    use Reduction::*;
    for (op, expected) in [(Sum, 3), (Product, -18), (Max, 6), (Min, -3), (Iall, 4), (Iany, -1), (Iparity, -5i16)] {
        assert_eq!(apply(&6i16.to_ne_bytes(), &(-3i16).to_ne_bytes(), Element::integer(2), op), expected.to_ne_bytes());
    }
    for (op, expected) in [(All, [0, 0, 1]), (Any, [0, 1, 1]), (Parity, [0, 1, 0])] {
        assert_eq!(apply(&[0, 0, 1], &[0, 1, 1], Element::logical(1), op), expected);
    }
    let complex = |parts: [f32; 2]| parts.map(f32::to_ne_bytes).concat();
    assert_eq!(apply(&complex([1., 2.]), &complex([3., 4.]), Element::complex(4), Product), complex([-5., 10.]));
    assert_eq!(apply(b"abzz", b"acaa", Element::character(2), Max), b"aczz");
}

#[test]
fn long_messages_go_in_pieces() {
    on_each_transport(2, || {
        endpoint::with(|endpoint| endpoint.longest_message = 1000);
        let other = 1 - me();
        for (length, pieces) in [(0, 1), (1000, 1), (1001, 2), (3000, 3), (100_500, 101)] {
            let before = endpoint::with(|endpoint| endpoint.traffic);
            let mut received = vec![0; length];
            exchange(&[(other, &pattern(me(), length))], &mut [(other, &mut received)]);
            assert!(received == pattern(other, length));
            let after = endpoint::with(|endpoint| endpoint.traffic);
            assert_eq!((after.messages - before.messages, after.bytes - before.bytes), (pieces, length as u64));
            mail::send(other, 1, 0, &[&pattern(me(), length)]);
            assert!(mail::receive(1, &[other], None).bytes() == pattern(other, length));
        }
    });
}

#[test]
fn letters_are_picked_by_space_sender_and_tag() {
    on_each_transport(3, || {
        let length = |tag: i64| [4, 200_000, 0, TRAY - 16, TRAY - 15][tag as usize];
        for tag in 0..5 {
            mail::send(0, 7, tag, &[&pattern(me(), length(tag))]);
        }
        mail::send(0, 8, -5, &[b"la", b"st"]);
        if me() == 0 {
            (0..3).for_each(|_| assert_eq!(mail::receive(8, &[0, 1, 2], None).bytes(), b"last"));
            assert_eq!(mail::peek(7, |letter| (letter.from == 2 && letter.tag > 2).then_some(letter.tag)), Some(3));
            assert_eq!(mail::receive(7, &[1], Some(2)).from, 1);
            for (from, tag) in [2, 1, 0].into_iter().flat_map(|from| (0..5).map(move |tag| (from, tag))) {
                if (from, tag) != (1, 2) {
                    let letter = mail::receive(7, &[from], None);
                    assert!(letter.tag == tag && letter.bytes() == pattern(from, length(tag)));
                }
            }
            assert!(mail::take(7, |_| true).is_none());
        }
    });
}

#[test]
fn lanes_do_not_mix() {
    on_each_transport(2, || {
        let mut buffers = [1, 2].map(|lane| if me() == 0 { pattern(lane, 50_000) } else { vec![0; 50_000] });
        let [mut first, mut second] = [1, 2].map(Exchange::on_lane);
        // SAFETY: the buffers are left alone until both exchanges are over.
        unsafe {
            if me() == 0 {
                first.send(1, buffers[0].as_ptr(), 50_000);
                second.send(1, buffers[1].as_ptr(), 50_000);
            } else {
                second.receive(0, buffers[1].as_mut_ptr(), 50_000);
                first.receive(0, buffers[0].as_mut_ptr(), 50_000);
            }
        }
        while !(first.test() & second.test()) {
            mail::wait_any(&[], &mut [&mut first, &mut second]);
        }
        assert!(buffers == [1, 2].map(|lane| pattern(lane, 50_000)));
    });
}

#[test]
fn collectives_of_a_group_need_nobody_else() {
    on_each_transport(4, || {
        let _entered = context::enter(&Group::range(me() / 2 * 2, 2));
        if me() < 2 {
            mail::receive(0, &[me() + 2], None);
        }
        check_collectives(&context::active());
        if me() >= 2 {
            mail::send(me() - 2, 0, 0, &[]);
        }
    });
}

#[test]
fn ends_that_disagree_on_a_length_fail() {
    let too_long: fn() = || broadcast(&Group::all(), 0, &mut vec![0; 8 - me()]);
    let too_short: fn() = || broadcast(&Group::all(), 0, &mut vec![0; 8 + me()]);
    for outcome in [too_long, too_short].into_iter().flat_map(|body| outcomes(2, body)) {
        assert!(outcome.status == 2 && outcome.stderr.contains("another length"), "{outcome:?}");
    }
}

#[test]
fn many_threads_share_few_cores() {
    let sums = on_threads(64, || {
        let mut sum = 0;
        for _ in 0..20 {
            let mut bytes = (me() as i64).to_ne_bytes();
            all_reduce(&Group::all(), &mut bytes, Element::integer(8), Reduction::Sum);
            sum += i64::from_ne_bytes(bytes);
        }
        sum
    });
    assert_eq!(sums, [20 * 63 * 32; 64]);
}
