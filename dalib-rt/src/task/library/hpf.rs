//! HPF_TASK_LIBRARY. Its tasks count from 1.

use super::arguments::{ANY, integer, integers, optional, sent_tag, set, wanted_tag};
use crate::array::Darray;
use crate::fail;
use crate::task::buffer::Buffer;
use crate::task::level::{Communicator, call, inquire};
use crate::task::port::{Pattern, Port};
use crate::task::request::{Operation, Request};
use crate::task::send::Address;

#[inline]
fn task(port: &Port, number: i64) -> usize {
    if !(1..=port.roster.len() as i64).contains(&number) {
        let me = port.task + 1;
        match port.roster.len() {
            1 => fail!("there is no task {number}: task 1 is the only one here"),
            count => fail!("task {me} names task {number}, but there is no such task: they are numbered 1 to {count}"),
        }
    }
    number as usize - 1
}

#[inline(always)]
fn address(port: &Port, dest: &Darray, tag: &Darray) -> Address {
    Address::new(task(port, integer(dest)), optional(tag).map_or(0, sent_tag))
}

#[inline(always)]
fn pattern(port: &Port, source: &Darray, tag: &Darray) -> Pattern {
    let sender = optional(source).filter(|&number| number != ANY).map(|number| task(port, number));
    Pattern { sender, tag: optional(tag).and_then(wanted_tag) }
}

#[inline]
fn ordered(data: &Darray, order: &Darray) -> Option<Darray> {
    order.is_some().then(|| {
        let (order, rank) = (integers(order), data.rank());
        if order.len() != rank || !(1..=rank as i64).all(|axis| order.contains(&axis)) {
            fail!("ORDER is {order:?}, but it must be a permutation of the {rank} axes of {}", data.name());
        }
        data.permuted(&order.iter().map(|&axis| axis as usize - 1).collect::<Vec<_>>())
    })
}

/// A task is set up as it starts, so there is nothing left to do.
pub fn hpf_task_init() {}

/// The checks are made where the region or the program ends, whether or not this is called.
pub fn hpf_task_exit() {}

pub fn hpf_task_size(size: &Darray) {
    set(size, inquire(|level| level.ports.world.roster.len() as i64));
}

pub fn hpf_task_rank(rank: &Darray) {
    set(rank, inquire(|level| level.ports.world.task as i64 + 1));
}

pub fn hpf_send(data: &Darray, dest: &Darray, tag: &Darray, order: &Darray) {
    call("HPF_SEND", |level| {
        let port = &mut level.ports.world;
        port.send(Buffer::whole(ordered(data, order).as_ref().unwrap_or(data)), address(port, dest, tag));
    });
}

pub fn hpf_recv(data: &Darray, source: &Darray, tag: &Darray, sender: &Darray) {
    call("HPF_RECV", |level| {
        let port = &mut level.ports.world;
        let receipt = port.receive(Buffer::whole(data), pattern(port, source, tag));
        set(sender, receipt.sender as i64 + 1);
    });
}

pub fn hpf_sendrecv(
    send_data: &Darray,
    dest: &Darray,
    recv_data: &Darray,
    source: &Darray,
    send_tag: &Darray,
    recv_tag: &Darray,
) {
    call("HPF_SENDRECV", |level| {
        let port = &mut level.ports.world;
        let (to, from) = (address(port, dest, send_tag), pattern(port, source, recv_tag));
        port.send_and_receive((Buffer::whole(send_data), to), (Buffer::whole(recv_data), from));
    });
}

pub fn hpf_send_init(data: &Darray, dest: &Darray, request: &Darray, tag: &Darray, order: &Darray) {
    call("HPF_SEND_INIT", |level| {
        let operation = Operation::Send(address(&level.ports.world, dest, tag));
        let ordered = ordered(data, order);
        let buffer = Buffer::whole(ordered.as_ref().unwrap_or(data));
        set(request, level.requests.add(Request::new(buffer, operation, Communicator::World, true)));
    });
}

pub fn hpf_recv_init(data: &Darray, source: &Darray, request: &Darray, tag: &Darray) {
    call("HPF_RECV_INIT", |level| {
        let operation = Operation::Receive(pattern(&level.ports.world, source, tag));
        set(request, level.requests.add(Request::new(Buffer::whole(data), operation, Communicator::World, true)));
    });
}

pub fn hpf_task_comm(request: &Darray) {
    call("HPF_TASK_COMM", |level| {
        let request = level.requests.get(integer(request));
        request.run(level.ports.get(request.communicator));
    });
}

pub fn hpf_request_free(request: &Darray) {
    call("HPF_REQUEST_FREE", |level| level.requests.free(integer(request)));
    set(request, 0);
}

pub fn hpf_bcast(data: &Darray, root: &Darray) {
    call("HPF_BCAST", |level| {
        let port = &mut level.ports.world;
        port.broadcast(Buffer::whole(data), task(port, optional(root).unwrap_or(1)));
    });
}

pub fn hpf_barrier() {
    call("HPF_BARRIER", |level| level.ports.world.barrier());
}
