//! The HPF binding of MPI: collective calls among tasks. MPI_IN_PLACE arrives as an absent argument.

#![expect(clippy::too_many_arguments, reason = "the standard fixes the parameters")]

use super::arguments::{integer, set};
use super::datatype::{Datatype, operator};
use super::mpi::{SUCCESS, buffer, communicator, task};
use crate::array::{Darray, Intent};
use crate::task::collective::Parts;
use crate::task::envelope::Shape;
use crate::task::level::call;
use crate::task::port::Port;
use crate::view::{Select, Triplet};

fn collective(routine: &'static str, comm: &Darray, ierror: &Darray, work: impl FnOnce(&mut Port)) {
    call(routine, |level| work(level.ports.get(communicator(comm))));
    set(ierror, SUCCESS);
}

pub fn mpi_barrier(comm: &Darray, ierror: &Darray) {
    collective("MPI_BARRIER", comm, ierror, Port::barrier);
}

pub fn mpi_bcast(data: &Darray, count: &Darray, datatype: &Darray, root: &Darray, comm: &Darray, ierror: &Darray) {
    collective("MPI_BCAST", comm, ierror, |port| {
        port.broadcast(buffer(data, count, datatype), task(port, integer(root)))
    });
}

fn reduce(port: &mut Port, [sendbuf, recvbuf, count, datatype, op]: [&Darray; 5], root: Option<usize>) {
    let data = buffer(if sendbuf.is_some() { sendbuf } else { recvbuf }, count, datatype);
    let result = if root.is_none_or(|root| root == port.task) { buffer(recvbuf, count, datatype) } else { data };
    let datatype = Datatype::of(datatype);
    port.reduce(data, result, root, &operator(op, datatype), datatype.is_paired());
}

pub fn mpi_reduce(
    sendbuf: &Darray,
    recvbuf: &Darray,
    count: &Darray,
    datatype: &Darray,
    op: &Darray,
    root: &Darray,
    comm: &Darray,
    ierror: &Darray,
) {
    collective("MPI_REDUCE", comm, ierror, |port| {
        reduce(port, [sendbuf, recvbuf, count, datatype, op], Some(task(port, integer(root))));
    });
}

pub fn mpi_allreduce(
    sendbuf: &Darray,
    recvbuf: &Darray,
    count: &Darray,
    datatype: &Darray,
    op: &Darray,
    comm: &Darray,
    ierror: &Darray,
) {
    collective("MPI_ALLREDUCE", comm, ierror, |port| reduce(port, [sendbuf, recvbuf, count, datatype, op], None));
}

/// Gives `work` a buffer as `parts` equal parts of `count` items; `None` for no parts or no buffer.
fn with_parts(arguments: [&Darray; 3], parts: usize, intent: Intent, work: &mut dyn FnMut(Parts)) {
    let [array, count, datatype] = arguments;
    if parts == 0 || !array.is_some() {
        return work(&|_| None);
    }
    let buffer = Datatype::of(datatype).buffer(array, integer(count) * parts as i64);
    let size = buffer.shape().size();
    let count = size / parts as i64;
    buffer.open(&Shape::new(&[size]), intent, |all| {
        let part = |k: usize| Triplet { first: all.lower(0) + k as i64 * count, step: 1, count };
        work(&|k| Some(all.section(&[Select::Range(part(k))])));
    });
}

/// With no root, every task gets all.
fn gather(port: &mut Port, sent: [&Darray; 3], received: [&Darray; 3], root: Option<usize>) {
    let me = port.task;
    let is_receiver = |task| root.is_none_or(|root| root == task);
    let parts = if is_receiver(me) { port.roster.len() } else { 0 };
    with_parts(sent, 1, Intent::In, &mut |own| {
        with_parts(received, parts, Intent::InOut, &mut |part| {
            port.trade(&|to| own(0).or_else(|| part(me)).filter(|_| is_receiver(to)), part);
        });
    });
}

pub fn mpi_gather(
    sendbuf: &Darray,
    sendcount: &Darray,
    sendtype: &Darray,
    recvbuf: &Darray,
    recvcount: &Darray,
    recvtype: &Darray,
    root: &Darray,
    comm: &Darray,
    ierror: &Darray,
) {
    collective("MPI_GATHER", comm, ierror, |port| {
        gather(port, [sendbuf, sendcount, sendtype], [recvbuf, recvcount, recvtype], Some(task(port, integer(root))));
    });
}

pub fn mpi_allgather(
    sendbuf: &Darray,
    sendcount: &Darray,
    sendtype: &Darray,
    recvbuf: &Darray,
    recvcount: &Darray,
    recvtype: &Darray,
    comm: &Darray,
    ierror: &Darray,
) {
    collective("MPI_ALLGATHER", comm, ierror, |port| {
        gather(port, [sendbuf, sendcount, sendtype], [recvbuf, recvcount, recvtype], None);
    });
}

pub fn mpi_scatter(
    sendbuf: &Darray,
    sendcount: &Darray,
    sendtype: &Darray,
    recvbuf: &Darray,
    recvcount: &Darray,
    recvtype: &Darray,
    root: &Darray,
    comm: &Darray,
    ierror: &Darray,
) {
    collective("MPI_SCATTER", comm, ierror, |port| {
        let (root, me) = (task(port, integer(root)), port.task);
        let parts = if me == root { port.roster.len() } else { 0 };
        with_parts([sendbuf, sendcount, sendtype], parts, Intent::In, &mut |part| {
            with_parts([recvbuf, recvcount, recvtype], 1, Intent::Out, &mut |own| {
                port.trade(&|to| part(to).filter(|_| to != me || recvbuf.is_some()), &|from| {
                    own(0).filter(|_| from == root)
                });
            });
        });
    });
}

pub fn mpi_alltoall(
    sendbuf: &Darray,
    sendcount: &Darray,
    sendtype: &Darray,
    recvbuf: &Darray,
    recvcount: &Darray,
    recvtype: &Darray,
    comm: &Darray,
    ierror: &Darray,
) {
    collective("MPI_ALLTOALL", comm, ierror, |port| {
        let parts = port.roster.len();
        with_parts([sendbuf, sendcount, sendtype], parts, Intent::In, &mut |sent| {
            with_parts([recvbuf, recvcount, recvtype], parts, Intent::Out, &mut |received| port.trade(sent, received));
        });
    });
}
