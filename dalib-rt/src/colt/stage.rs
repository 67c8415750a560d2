//! One task of a coordination program: it meets its neighbours, takes an item, gives one, and ends the stream.

use super::graph::Ends;
use super::inlet::Inlet;
use super::layout::{Direction, Layout, Passage};
use super::master::{Master, Step};
use super::note::{self, Note, Topic};
use super::outlet::Outlet;
use super::program::{self, Network};
use super::trial;
use crate::array::Darray;
use crate::comm::{self, mail};
use crate::context::{self, Group};
use crate::{fail, process};
use std::cell::RefCell;
use std::time::{Duration, Instant};

/// A task's lists, as the generated code numbers them.
const INPUT: usize = 0;
const OUTPUT: usize = 1;
const RESULTS: usize = 2;
const JOBS: usize = 3;

struct Declared {
    layout: Layout,
    site: &'static str,
}

type Lists = [Vec<Declared>; 4];

/// What it takes to meet a neighbour.
struct Identity {
    network: Network,
    node: usize,
    task: Group,
    lists: Lists,
}

struct Stage {
    own: Identity,
    inlet: Option<Inlet>,
    outlet: Option<Outlet>,
    master: Option<Master>,
    /// Of the item at hand, until it is passed on.
    marks: Option<Vec<u64>>,
    has_ended: bool,
    items: u64,
    jobs: u64,
    opened: Instant,
    waited: Duration,
}

thread_local! {
    static LISTS: RefCell<Lists> = RefCell::default();
    static STAGE: RefCell<Option<Stage>> = const { RefCell::new(None) };
}

fn with_stage<R>(action: impl FnOnce(&mut Stage) -> R) -> R {
    STAGE.with_borrow_mut(|stage| match stage {
        Some(stage) if context::active_num_procs() == stage.own.task.len() as i64 => action(stage),
        Some(_) | None => fail!("a stage must not RETURN, and only its own loop may use its streams"),
    })
}

impl Identity {
    /// The junction of a list, and the running tasks at its other side.
    fn neighbours(&self, list: usize) -> Option<(usize, Vec<usize>)> {
        let node = &self.network.graph.nodes[self.node];
        let Ends { inlet, outlet } = if list < RESULTS { node.stream } else { node.slaves };
        let is_inward = list == INPUT || list == RESULTS;
        let junction = if is_inward { inlet? } else { outlet? };
        let ends = &self.network.graph.junctions[junction];
        let producers = ends.exits.iter().map(|exit| exit.node);
        let nodes = if is_inward { producers.collect() } else { ends.consumers.clone() };
        Some((junction, self.network.running(nodes)))
    }

    fn greet(&self, list: usize, junction: usize, neighbours: &[usize]) {
        if self.task.first() == context::me() {
            let mut layouts = Vec::new();
            self.lists[list].iter().for_each(|declared| declared.layout.encode(&mut layouts));
            for leader in self.network.leaders(neighbours.iter().copied()) {
                mail::send(leader, note::space(junction, Topic::Layouts), 0, &[&layouts]);
            }
        }
    }

    /// The passages of a list, once the neighbours have greeted this task. They are copies of one task.
    fn passages(&self, list: usize, junction: usize, neighbours: &[usize]) -> Vec<Passage> {
        let bytes = note::agree_on_bytes(&self.task, || {
            let greeting = |&node| note::receive(note::space(junction, Topic::Layouts), self.network.leader(node), 0);
            let greetings: Vec<_> = neighbours.iter().map(greeting).collect();
            if greetings.iter().any(|other| other.bytes() != greetings[0].bytes()) {
                fail!("the workers of `{}` map their streams in different ways", self.network.label(neighbours[0]));
            }
            greetings[0].bytes().to_vec()
        });
        let mut rest = &bytes[..];
        let theirs: Vec<Layout> =
            std::iter::from_fn(|| (!rest.is_empty()).then(|| Layout::decode(&mut rest))).collect();
        let order = &self.network.graph.junctions[junction].order;
        let passage = |(place, declared): (usize, &Declared)| {
            let own = declared.layout.clone();
            if list == OUTPUT || list == JOBS {
                let taken = order.iter().position(|&given| given == place).expect("every variable is taken");
                return Passage { own, other: theirs[taken].clone(), direction: Direction::Out };
            }
            let other = theirs[order[place]].clone();
            if !own.has_form_of(&other) {
                let sender = self.network.label(neighbours[0]);
                let message = format!("the streams do not match: this is {own}, but `{sender}` sends {other}");
                process::fail_at(declared.site, &message);
            }
            Passage { own, other, direction: Direction::In }
        };
        let passages: Vec<Passage> = self.lists[list].iter().enumerate().map(passage).collect();
        if passages.iter().any(|passage| !passage.own.has_form_of(&passage.other)) {
            // The receiver reports it, at the line of its own variable.
            note::receive(note::space(junction, Topic::Layouts), self.network.leader(neighbours[0]), 1);
        }
        passages
    }

    fn inlet(&self, list: usize) -> Option<Inlet> {
        let (junction, producers) = self.neighbours(list)?;
        Some(Inlet::new(&self.network, self.node, junction, self.passages(list, junction, &producers)))
    }

    fn outlet(&self, list: usize) -> Option<Outlet> {
        let (junction, consumers) = self.neighbours(list)?;
        Some(Outlet::new(&self.network, self.node, junction, self.passages(list, junction, &consumers)))
    }

    /// Starts the slave of that home, and returns the nodes by which jobs enter it and results leave it.
    fn hire(&mut self, home: usize) -> [Vec<usize>; 2] {
        self.network.spawn(home);
        let newcomers = [JOBS, RESULTS].map(|list| {
            let (junction, mut nodes) = self.neighbours(list).expect("a master has both lists");
            nodes.retain(|&node| self.network.graph.nodes[node].home == home);
            self.greet(list, junction, &nodes);
            (list, junction, nodes)
        });
        newcomers.map(|(list, junction, nodes)| {
            self.passages(list, junction, &nodes);
            nodes
        })
    }
}

impl Stage {
    fn open() -> Stage {
        let (network, node) = program::join();
        let own = Identity { task: network.group(node).clone(), network, node, lists: LISTS.take() };
        // All greet before any listens, so the order in which tasks start does not matter.
        for list in [INPUT, OUTPUT, RESULTS, JOBS] {
            own.neighbours(list).inspect(|(junction, nodes)| own.greet(list, *junction, nodes));
        }
        let (inlet, results) = (own.inlet(INPUT), own.inlet(RESULTS));
        let (outlet, jobs) = (own.outlet(OUTPUT), own.outlet(JOBS));
        let homes = (1..).zip(&own.network.graph.masters).filter(|&(_, &master)| master == node).map(|(home, _)| home);
        let master = jobs.zip(results).map(|(jobs, results)| Master::new(jobs, results, homes.collect()));
        let (opened, waited) = (Instant::now(), Duration::ZERO);
        Stage { own, inlet, outlet, master, marks: None, has_ended: false, items: 0, jobs: 0, opened, waited }
    }

    /// Says whether there is another item.
    fn next(&mut self) -> bool {
        if self.marks.is_some() {
            fail!("a stage must run its code to the end, and so give one item for each that it takes");
        }
        // Or the leader could ask for more and more while another processor lags.
        comm::barrier(&self.own.task);
        self.note_time();
        self.marks = match &mut self.inlet {
            Some(inlet) => {
                let (network, start) = (&self.own.network, Instant::now());
                let item = note::agree(&self.own.task, || inlet.wait(network).map_or(Vec::new(), |item| item.encode()));
                self.waited += start.elapsed();
                (!item.is_empty()).then(|| inlet.fetch(network, Note::decode(&item)))
            }
            None => (self.items < self.own.network.most_items).then(Vec::new),
        };
        self.has_ended = self.marks.is_none();
        (self.items, self.jobs) = (self.items + 1, 0);
        self.master.iter_mut().for_each(Master::begin_item);
        !self.has_ended
    }

    fn note_time(&self) {
        let waits =
            self.outlet.iter().map(|outlet| outlet.waited).chain(self.master.iter().map(|master| master.waited));
        trial::note_work(self.opened.elapsed().saturating_sub(self.waited + waits.sum::<Duration>()));
    }

    fn turn(&mut self) -> Step {
        let master = self.master.as_mut().expect("only a master takes turns");
        if self.jobs >= self.own.network.most_items {
            master.end_jobs();
        }
        loop {
            match master.turn(&self.own.network) {
                Step::Spawn => {
                    let [entries, exits] = self.own.hire(master.reserve.remove(0));
                    master.add_slave(&self.own.network, &entries, &exits);
                }
                step @ (Step::Done | Step::Job | Step::Result) => return step,
            }
        }
    }

    fn pass(&mut self, list: usize) {
        let network = &self.own.network;
        if let Some(master) = self.master.as_mut().filter(|_| list == JOBS) {
            self.jobs += 1;
            return master.pass_job(network);
        }
        let marks = self.marks.take().expect("an item is at hand");
        self.outlet.iter_mut().for_each(|outlet| outlet.pass(network, &marks));
    }

    fn close(&mut self) {
        if self.inlet.is_some() && !self.has_ended {
            fail!("this stage has left its loop, by RETURN or EXIT, before the end of its stream");
        }
        self.master.iter_mut().for_each(|master| master.dismiss(&self.own.network));
        self.outlet.iter().for_each(|outlet| outlet.close(&self.own.network));
    }
}

pub mod routines {
    use super::*;
    use crate::task::library::arguments::{integer, set};

    pub fn colt_stream_declare(list: &Darray, variable: &Darray) {
        let declared = Declared { layout: Layout::of(variable, &context::active()), site: process::site() };
        LISTS.with_borrow_mut(|lists| lists[integer(list) as usize].push(declared));
    }

    pub fn colt_stream_open() {
        STAGE.set(Some(Stage::open()));
    }

    pub fn colt_stream_next(step: &Darray) {
        set(step, with_stage(Stage::next));
    }

    pub fn colt_stream_turn(step: &Darray) {
        set(step, with_stage(Stage::turn) as i64);
    }

    pub fn colt_stream_get(list: &Darray, variable: &Darray) {
        with_stage(|stage| {
            let results = stage.master.as_mut().filter(|_| integer(list) as usize == RESULTS);
            results.map(|master| &mut master.results).or(stage.inlet.as_mut()).expect("it has an inlet").get(variable);
        });
    }

    pub fn colt_stream_put(list: &Darray, variable: &Darray) {
        with_stage(|stage| {
            let jobs = stage.master.as_mut().filter(|_| integer(list) as usize == JOBS);
            jobs.map(|master| &mut master.jobs).or(stage.outlet.as_mut()).expect("it has an outlet").put(variable);
        });
    }

    pub fn colt_stream_pass(list: &Darray) {
        with_stage(|stage| stage.pass(integer(list) as usize));
    }

    pub fn colt_stream_close() {
        with_stage(Stage::close);
        STAGE.take();
    }
}
