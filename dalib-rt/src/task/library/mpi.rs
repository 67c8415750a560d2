//! The HPF binding of MPI: the environment, and point-to-point calls. A task is one process, and ranks count from 0.
//!
//! Every error ends the run, as under MPI_ERRORS_ARE_FATAL.

#![expect(clippy::too_many_arguments, reason = "the standard fixes the parameters")]

use super::arguments::{ANY, Cells, integer, sent_tag, set, wanted_tag, with_cells};
use super::datatype::Datatype;
use crate::array::{Darray, Intent};
use crate::element::Element;
use crate::task::buffer::Buffer;
use crate::task::level::{Communicator, Level, call, inquire};
use crate::task::port::{Pattern, Port};
use crate::task::receive::Receipt;
use crate::task::request::{Operation, Request};
use crate::task::send::Address;
use crate::{comm, context, fail, process};
use std::cell::Cell;
use std::sync::LazyLock;
use std::time::Instant;

pub(super) const SUCCESS: i64 = 0;
const PROC_NULL: i64 = -2;
const REQUEST_NULL: i64 = 0;
const UNDEFINED: i64 = -32766;
const STATUS_SIZE: usize = 6;

/// A status keeps the length of its message in two cells of this many bits, after the three public ones.
const LENGTH_BITS: u32 = 31;

thread_local! {
    static IS_INITIALIZED: Cell<bool> = const { Cell::new(false) };
    static IS_FINALIZED: Cell<bool> = const { Cell::new(false) };
    static ATTACHED: Cell<i64> = const { Cell::new(0) };
}

#[inline]
pub(super) fn communicator(comm: &Darray) -> Communicator {
    match integer(comm) {
        0 => Communicator::World,
        1 => Communicator::Own,
        other => fail!("{other} is no communicator: there are MPI_COMM_WORLD and MPI_COMM_SELF"),
    }
}

#[inline]
pub(super) fn task(port: &Port, rank: i64) -> usize {
    let (me, count) = (port.task, port.roster.len());
    if !(0..count as i64).contains(&rank) {
        let (task, wanted, last) = (me + 1, rank + 1, count - 1);
        fail!(
            "task {task} names rank {rank}, but there is no such task: that is task {wanted}, and ranks are 0 to {last}"
        );
    }
    rank as usize
}

#[inline]
pub(super) fn buffer<'a>(array: &'a Darray, count: &Darray, datatype: &Darray) -> Buffer<'a> {
    Datatype::of(datatype).buffer(array, integer(count))
}

/// `None` for MPI_PROC_NULL.
#[inline]
fn address(port: &Port, dest: &Darray, tag: &Darray) -> Option<Address> {
    let rank = integer(dest);
    (rank != PROC_NULL).then(|| Address::new(task(port, rank), sent_tag(integer(tag))))
}

#[inline]
fn pattern(port: &Port, source: &Darray, tag: &Darray) -> Option<Pattern> {
    let rank = integer(source);
    (rank != PROC_NULL)
        .then(|| Pattern { sender: (rank != ANY).then(|| task(port, rank)), tag: wanted_tag(integer(tag)) })
}

#[derive(Clone, Copy)]
struct Status {
    source: i64,
    tag: i64,
    bytes: i64,
}

impl Status {
    const EMPTY: Status = Status { source: ANY, tag: ANY, bytes: 0 };
    const FROM_NOBODY: Status = Status { source: PROC_NULL, ..Status::EMPTY };

    fn of(Receipt { sender, tag, bytes }: Receipt) -> Status {
        Status { source: sender as i64, tag, bytes }
    }

    fn write(self, cells: &Cells, first: usize) {
        let (low, high) = (self.bytes % (1 << LENGTH_BITS), self.bytes >> LENGTH_BITS);
        [self.source, self.tag, SUCCESS, low, high, 0].iter().zip(first..).for_each(|(&value, k)| cells.set(k, value));
    }

    #[inline]
    fn report(self, status: &Darray) {
        if status.is_some() {
            with_cells(status, STATUS_SIZE, Intent::Out, |cells| self.write(cells, 0));
        }
    }
}

pub fn mpi_init(ierror: &Darray) {
    IS_INITIALIZED.set(true);
    set(ierror, SUCCESS);
}

pub fn mpi_finalize(ierror: &Darray) {
    IS_FINALIZED.set(true);
    set(ierror, SUCCESS);
}

/// The first active processor's flag, since a task may have set it on some processors only.
fn report_flag(own: bool, flag: &Darray, ierror: &Darray) {
    let mut byte = [own.into()];
    comm::broadcast(&context::active(), 0, &mut byte);
    set(flag, byte[0]);
    set(ierror, SUCCESS);
}

pub fn mpi_initialized(flag: &Darray, ierror: &Darray) {
    report_flag(IS_INITIALIZED.get(), flag, ierror);
}

pub fn mpi_finalized(flag: &Darray, ierror: &Darray) {
    report_flag(IS_FINALIZED.get(), flag, ierror);
}

pub fn mpi_abort(_comm: &Darray, errorcode: &Darray, _ierror: &Darray) {
    let (task, code) = (inquire(|level| level.ports.world.task + 1), integer(errorcode));
    let status = Some(code as u8).filter(|&status| status != 0).unwrap_or(1);
    process::fail_with_status(status.into(), &format!("task {task} has called MPI_ABORT with error code {code}"));
}

fn real_result(result: Element, value: f64) -> Darray {
    assert_eq!(result, Element::real(8), "MPI's clock is double precision");
    let scalar = Darray::local(result, &[]);
    // SAFETY: the storage is fresh, aligned and of this type.
    unsafe { scalar.base().cast::<f64>().write(value) };
    scalar
}

/// The first active processor reads the clock, since control flow may depend on it.
pub fn mpi_wtime(result: Element) -> Darray {
    static ORIGIN: LazyLock<Instant> = LazyLock::new(Instant::now);
    let mut seconds = ORIGIN.elapsed().as_secs_f64().to_ne_bytes();
    comm::broadcast(&context::active(), 0, &mut seconds);
    real_result(result, f64::from_ne_bytes(seconds))
}

pub fn mpi_wtick(result: Element) -> Darray {
    real_result(result, 1e-9)
}

pub fn mpi_comm_rank(comm: &Darray, rank: &Darray, ierror: &Darray) {
    set(rank, inquire(|level| level.ports.get(communicator(comm)).task as i64));
    set(ierror, SUCCESS);
}

pub fn mpi_comm_size(comm: &Darray, size: &Darray, ierror: &Darray) {
    set(size, inquire(|level| level.ports.get(communicator(comm)).roster.len() as i64));
    set(ierror, SUCCESS);
}

/// The runtime buffers for itself, so only the size is kept.
pub fn mpi_buffer_attach(_buffer: &Darray, size: &Darray, ierror: &Darray) {
    ATTACHED.set(integer(size));
    set(ierror, SUCCESS);
}

pub fn mpi_buffer_detach(_buffer_addr: &Darray, size: &Darray, ierror: &Darray) {
    set(size, ATTACHED.take());
    set(ierror, SUCCESS);
}

pub fn mpi_pack_size(incount: &Darray, datatype: &Darray, _comm: &Darray, size: &Darray, ierror: &Darray) {
    set(size, integer(incount) * Datatype::of(datatype).bytes());
    set(ierror, SUCCESS);
}

pub fn mpi_type_size(datatype: &Darray, size: &Darray, ierror: &Darray) {
    set(size, Datatype::of(datatype).bytes());
    set(ierror, SUCCESS);
}

#[inline]
fn send(routine: &'static str, data: Buffer, [dest, tag, comm, ierror]: [&Darray; 4], is_buffered: bool) {
    call(routine, |level| {
        let port = level.ports.get(communicator(comm));
        if let Some(to) = address(port, dest, tag) {
            port.send(data, Address { is_buffered, ..to });
        }
    });
    set(ierror, SUCCESS);
}

pub fn mpi_send(
    buf: &Darray,
    count: &Darray,
    datatype: &Darray,
    dest: &Darray,
    tag: &Darray,
    comm: &Darray,
    ierror: &Darray,
) {
    send("MPI_SEND", buffer(buf, count, datatype), [dest, tag, comm, ierror], false);
}

pub fn mpi_bsend(
    buf: &Darray,
    count: &Darray,
    datatype: &Darray,
    dest: &Darray,
    tag: &Darray,
    comm: &Darray,
    ierror: &Darray,
) {
    send("MPI_BSEND", buffer(buf, count, datatype), [dest, tag, comm, ierror], true);
}

pub fn mpi_recv(
    buf: &Darray,
    count: &Darray,
    datatype: &Darray,
    source: &Darray,
    tag: &Darray,
    comm: &Darray,
    status: &Darray,
    ierror: &Darray,
) {
    call("MPI_RECV", |level| {
        let port = level.ports.get(communicator(comm));
        let receipt = pattern(port, source, tag).map(|from| port.receive(buffer(buf, count, datatype), from));
        receipt.map_or(Status::FROM_NOBODY, Status::of).report(status);
    });
    set(ierror, SUCCESS);
}

pub fn mpi_sendrecv(
    sendbuf: &Darray,
    sendcount: &Darray,
    sendtype: &Darray,
    dest: &Darray,
    sendtag: &Darray,
    recvbuf: &Darray,
    recvcount: &Darray,
    recvtype: &Darray,
    source: &Darray,
    recvtag: &Darray,
    comm: &Darray,
    status: &Darray,
    ierror: &Darray,
) {
    call("MPI_SENDRECV", |level| {
        let port = level.ports.get(communicator(comm));
        let outgoing = address(port, dest, sendtag).map(|to| (buffer(sendbuf, sendcount, sendtype), to));
        let incoming = pattern(port, source, recvtag).map(|from| (buffer(recvbuf, recvcount, recvtype), from));
        let receipt = match (outgoing, incoming) {
            (Some(outgoing), Some(incoming)) => Some(port.send_and_receive(outgoing, incoming)),
            (None, Some((buffer, from))) => Some(port.receive(buffer, from)),
            (outgoing, None) => {
                outgoing.inspect(|&(data, to)| port.send(data, to));
                None
            }
        };
        receipt.map_or(Status::FROM_NOBODY, Status::of).report(status);
    });
    set(ierror, SUCCESS);
}

pub fn mpi_sendrecv_replace(
    buf: &Darray,
    count: &Darray,
    datatype: &Darray,
    dest: &Darray,
    sendtag: &Darray,
    source: &Darray,
    recvtag: &Darray,
    comm: &Darray,
    status: &Darray,
    ierror: &Darray,
) {
    mpi_sendrecv(buf, count, datatype, dest, sendtag, buf, count, datatype, source, recvtag, comm, status, ierror);
}

type Plan = fn(&Port, &Darray, &Darray) -> Option<Operation>;
const SEND: Plan = |port, dest, tag| address(port, dest, tag).map(Operation::Send);
const RECEIVE: Plan = |port, source, tag| pattern(port, source, tag).map(Operation::Receive);

fn make_request(routine: &'static str, plan: Plan, is_persistent: bool, arguments: [&Darray; 8]) {
    let [buf, count, datatype, peer, tag, comm, handle, ierror] = arguments;
    call(routine, |level| {
        let communicator = communicator(comm);
        let port = level.ports.get(communicator);
        let operation = plan(port, peer, tag).unwrap_or(Operation::Nothing);
        let mut request = Request::new(buffer(buf, count, datatype), operation, communicator, is_persistent);
        if !is_persistent {
            request.start(port);
        }
        set(handle, level.requests.add(request));
    });
    set(ierror, SUCCESS);
}

pub fn mpi_isend(
    buf: &Darray,
    count: &Darray,
    datatype: &Darray,
    dest: &Darray,
    tag: &Darray,
    comm: &Darray,
    request: &Darray,
    ierror: &Darray,
) {
    make_request("MPI_ISEND", SEND, false, [buf, count, datatype, dest, tag, comm, request, ierror]);
}

pub fn mpi_irecv(
    buf: &Darray,
    count: &Darray,
    datatype: &Darray,
    source: &Darray,
    tag: &Darray,
    comm: &Darray,
    request: &Darray,
    ierror: &Darray,
) {
    make_request("MPI_IRECV", RECEIVE, false, [buf, count, datatype, source, tag, comm, request, ierror]);
}

pub fn mpi_send_init(
    buf: &Darray,
    count: &Darray,
    datatype: &Darray,
    dest: &Darray,
    tag: &Darray,
    comm: &Darray,
    request: &Darray,
    ierror: &Darray,
) {
    make_request("MPI_SEND_INIT", SEND, true, [buf, count, datatype, dest, tag, comm, request, ierror]);
}

pub fn mpi_recv_init(
    buf: &Darray,
    count: &Darray,
    datatype: &Darray,
    source: &Darray,
    tag: &Darray,
    comm: &Darray,
    request: &Darray,
    ierror: &Darray,
) {
    make_request("MPI_RECV_INIT", RECEIVE, true, [buf, count, datatype, source, tag, comm, request, ierror]);
}

/// Runs a routine on a list of `count` handles.
#[inline]
fn with_handles(routine: &'static str, count: i64, handles: &Darray, work: impl FnOnce(&mut Level, &Cells, usize)) {
    let count = usize::try_from(count).unwrap_or_else(|_| fail!("the count is {count}, but it must not be negative"));
    call(routine, |level| with_cells(handles, count, Intent::InOut, |handles| work(level, handles, count)));
}

fn start_all(level: &mut Level, handles: &Cells, count: usize) {
    for place in 0..count {
        let request = level.requests.get(handles.get(place));
        request.start(level.ports.get(request.communicator));
    }
}

pub fn mpi_start(request: &Darray, ierror: &Darray) {
    with_handles("MPI_START", 1, request, start_all);
    set(ierror, SUCCESS);
}

pub fn mpi_startall(count: &Darray, array_of_requests: &Darray, ierror: &Darray) {
    with_handles("MPI_STARTALL", integer(count), array_of_requests, start_all);
    set(ierror, SUCCESS);
}

pub fn mpi_request_free(request: &Darray, ierror: &Darray) {
    call("MPI_REQUEST_FREE", |level| level.requests.free(integer(request)));
    set(request, REQUEST_NULL);
    set(ierror, SUCCESS);
}

fn wait(level: &mut Level, handles: &Cells, place: usize) -> Status {
    let handle = handles.get(place);
    if handle == REQUEST_NULL {
        return Status::EMPTY;
    }
    let request = level.requests.get(handle);
    let no_message = if request.is_null() && request.is_active() { Status::FROM_NOBODY } else { Status::EMPTY };
    let status = request.wait(level.ports.get(request.communicator)).map_or(no_message, Status::of);
    if !request.is_persistent {
        level.requests.free(handle);
        handles.set(place, REQUEST_NULL);
    }
    status
}

fn wait_all(level: &mut Level, handles: &Cells, count: usize, statuses: &Darray) {
    // With the receives done first, their data goes straight to its place.
    let is_receive =
        |place: &usize| handles.get(*place) != REQUEST_NULL && level.requests.get(handles.get(*place)).is_receiving();
    let (receives, others): (Vec<usize>, Vec<usize>) = (0..count).partition(is_receive);
    let done: Vec<_> = receives.into_iter().chain(others).map(|place| (place, wait(level, handles, place))).collect();
    if statuses.is_some() {
        with_cells(statuses, count * STATUS_SIZE, Intent::Out, |cells| {
            done.into_iter().for_each(|(place, status)| status.write(cells, place * STATUS_SIZE));
        });
    }
}

fn is_ready(level: &mut Level, handle: i64) -> bool {
    handle == REQUEST_NULL || {
        let request = level.requests.get(handle);
        request.is_ready(level.ports.get(request.communicator))
    }
}

pub fn mpi_wait(request: &Darray, status: &Darray, ierror: &Darray) {
    with_handles("MPI_WAIT", 1, request, |level, handles, _| wait(level, handles, 0).report(status));
    set(ierror, SUCCESS);
}

pub fn mpi_waitall(count: &Darray, array_of_requests: &Darray, array_of_statuses: &Darray, ierror: &Darray) {
    with_handles("MPI_WAITALL", integer(count), array_of_requests, |level, handles, count| {
        wait_all(level, handles, count, array_of_statuses);
    });
    set(ierror, SUCCESS);
}

fn test_all(routine: &'static str, count: i64, [handles, flag, statuses, ierror]: [&Darray; 4]) {
    with_handles(routine, count, handles, |level, handles, count| {
        let are_ready = (0..count).all(|place| is_ready(level, handles.get(place)));
        if are_ready {
            wait_all(level, handles, count, statuses);
        }
        set(flag, are_ready);
    });
    set(ierror, SUCCESS);
}

pub fn mpi_test(request: &Darray, flag: &Darray, status: &Darray, ierror: &Darray) {
    test_all("MPI_TEST", 1, [request, flag, status, ierror]);
}

pub fn mpi_testall(
    count: &Darray,
    array_of_requests: &Darray,
    flag: &Darray,
    array_of_statuses: &Darray,
    ierror: &Darray,
) {
    test_all("MPI_TESTALL", integer(count), [array_of_requests, flag, array_of_statuses, ierror]);
}

/// Says whether there is such a message.
fn probe(routine: &'static str, [source, tag, comm, status]: [&Darray; 4], waits: bool) -> bool {
    call(routine, |level| {
        let port = level.ports.get(communicator(comm));
        let found = match pattern(port, source, tag) {
            Some(pattern) => port.probe(pattern, waits).map(|message| Status::of(Receipt::of(message))),
            None => Some(Status::FROM_NOBODY),
        };
        found.inspect(|found| found.report(status)).is_some()
    })
}

pub fn mpi_probe(source: &Darray, tag: &Darray, comm: &Darray, status: &Darray, ierror: &Darray) {
    probe("MPI_PROBE", [source, tag, comm, status], true);
    set(ierror, SUCCESS);
}

pub fn mpi_iprobe(source: &Darray, tag: &Darray, comm: &Darray, flag: &Darray, status: &Darray, ierror: &Darray) {
    set(flag, probe("MPI_IPROBE", [source, tag, comm, status], false));
    set(ierror, SUCCESS);
}

pub fn mpi_get_count(status: &Darray, datatype: &Darray, count: &Darray, ierror: &Darray) {
    let bytes = with_cells(status, STATUS_SIZE, Intent::In, |cells| cells.get(3) + (cells.get(4) << LENGTH_BITS));
    let unit = Datatype::of(datatype).bytes();
    set(count, if bytes % unit == 0 { bytes / unit } else { UNDEFINED });
    set(ierror, SUCCESS);
}
