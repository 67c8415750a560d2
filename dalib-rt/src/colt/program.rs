//! The main program of a coordination file: it describes the plan, and learns which task goes on which processors.

use super::graph::Graph;
use super::plan::{Farm, Part, Plan, Role, Task};
use super::{note, sizes, spawn, trial};
use crate::comm::endpoint;
use crate::context::{self, Group};
use crate::library::random;
use std::cell::RefCell;
use std::rc::Rc;

/// The graph, and where its tasks are as this processor numbers them.
#[derive(Clone)]
pub struct Network {
    plan: Rc<Plan>,
    counts: Vec<usize>,
    pub graph: Rc<Graph>,
    /// `None` for the tasks of other runs that this one has no bridge to.
    groups: Vec<Option<Group>>,
    /// The nodes of this run.
    tasks: Vec<usize>,
    home: usize,
    /// A trial cuts the stream short, and a master's jobs.
    pub most_items: u64,
}

thread_local! {
    static PLAN: RefCell<Plan> = RefCell::default();
    static NETWORK: RefCell<Option<Network>> = const { RefCell::new(None) };
}

fn with_network<R>(action: impl FnOnce(&Network) -> R) -> R {
    NETWORK.with_borrow(|network| action(network.as_ref().expect("the main program starts the graph")))
}

/// The network, and the node that this processor is part of.
pub fn join() -> (Network, usize) {
    with_network(|network| {
        let node = network.tasks.iter().copied().find(|&node| network.group(node).is_member());
        (network.clone(), node.expect("only the processors of tasks run stages"))
    })
}

impl Network {
    /// Collective.
    fn start(mut plan: Plan) -> Network {
        let everyone = context::active();
        // What a master tells a slave that it starts, or else what the first processor works out.
        let orders = note::agree(&everyone, || {
            spawn::briefing().unwrap_or_else(|| {
                let (most_items, counts) =
                    trial::arrange(&mut plan).unwrap_or_else(|| (u64::MAX, sizes::choose(&mut plan, everyone.len())));
                sizes::require_room(&plan, &counts, everyone.len());
                [0, most_items].into_iter().chain(counts.into_iter().map(|count| count as u64)).collect()
            })
        });
        let (home, most_items) = (orders[0] as usize, orders[1]);
        let counts: Vec<usize> = orders[2..].iter().map(|&count| count as usize).collect();
        let graph = Rc::new(Graph::unfold(&plan, &counts));
        let (mut groups, mut tasks) = (vec![None; graph.nodes.len()], Vec::new());
        for (node, group) in graph.settle(home, everyone.first()) {
            groups[node] = Some(group);
            tasks.push(node);
        }
        if home > 0 {
            groups[graph.masters[home - 1]] = spawn::parent();
            endpoint::with(|endpoint| endpoint.bridges.is_awaited = true);
            random::set_state(random::state().stream(u64::MAX - home as u64));
        }
        Network { plan: Rc::new(plan), counts, graph, groups, tasks, home, most_items }
    }

    pub fn group(&self, node: usize) -> &Group {
        self.groups[node].as_ref().expect("a task talks only to running tasks")
    }

    pub fn leader(&self, node: usize) -> usize {
        self.group(node).first()
    }

    pub fn running(&self, nodes: impl IntoIterator<Item = usize>) -> Vec<usize> {
        nodes.into_iter().filter(|&node| self.groups[node].is_some()).collect()
    }

    /// Of those that are running.
    pub fn leaders(&self, nodes: impl IntoIterator<Item = usize>) -> Vec<usize> {
        self.running(nodes).into_iter().map(|node| self.leader(node)).collect()
    }

    fn part(&self, node: usize) -> Option<&Part> {
        self.graph.nodes[node].part.map(|part| &self.plan.parts[part])
    }

    pub fn label(&self, node: usize) -> &str {
        self.part(node).map_or("a broker", |part| &part.label)
    }

    /// Collective in a master: starts the run of one more slave.
    pub fn spawn(&mut self, home: usize) {
        let processors = self.graph.settle(home, 0).map(|(_, group)| group.len()).sum();
        let counts = self.counts.iter().map(|&count| count as u64);
        let orders: Vec<u64> = [home as u64, self.most_items].into_iter().chain(counts).collect();
        let first = spawn::copy_of_program(processors, &orders).first();
        self.graph.settle(home, first).for_each(|(node, group)| self.groups[node] = Some(group));
    }
}

pub mod routines {
    use super::*;
    use crate::array::Darray;
    use crate::library::arguments::{flag, integer, text};
    use crate::task::library::arguments::set;

    fn add(label: &Darray, role: Role, count: &Darray, order: &Darray) {
        let [label, order] = [label, order].map(|words| String::from_utf8_lossy(&text(words)).into_owned());
        let order = order.split_whitespace().filter_map(|place| place.parse().ok()).collect();
        let count = Some(integer(count) as usize).filter(|&count| count > 0);
        PLAN.with_borrow_mut(|plan| plan.add(Part { label, role, count, order, inner: Vec::new() }));
    }

    pub fn colt_graph_task(
        label: &Darray,
        code: &Darray,
        processors: &Darray,
        parallel: &Darray,
        master: &Darray,
        order: &Darray,
    ) {
        let task = Task { code: integer(code), is_parallel: flag(parallel), is_master: flag(master) };
        add(label, Role::Task(task), processors, order);
    }

    pub fn colt_graph_farm(
        label: &Darray,
        workers: &Darray,
        round_robin: &Darray,
        unordered: &Darray,
        adaptive: &Darray,
        order: &Darray,
    ) {
        let farm =
            Farm { is_round_robin: flag(round_robin), is_ordered: !flag(unordered), is_adaptive: flag(adaptive) };
        add(label, Role::Farm(farm), workers, order);
    }

    pub fn colt_graph_end() {
        PLAN.with_borrow_mut(Plan::end_farm);
    }

    pub fn colt_graph_start(tasks: &Darray) {
        let network = Network::start(PLAN.take());
        set(tasks, network.tasks.len() as i64);
        NETWORK.set(Some(network));
    }

    /// The code of a broker is 0. Tasks and processors count from 1.
    pub fn colt_graph_place(task: &Darray, code: &Darray, first: &Darray, last: &Darray) {
        with_network(|network| {
            let node = network.tasks[integer(task) as usize - 1];
            let before = (network.leader(node) - context::active().first()) as i64;
            set(first, before + 1);
            set(last, before + network.group(node).len() as i64);
            match network.part(node).map(|part| &part.role) {
                Some(Role::Task(task)) => set(code, task.code),
                Some(Role::Farm(_)) | None => set(code, 0),
            }
        });
    }

    pub fn colt_graph_finish() {
        endpoint::with(|endpoint| endpoint.bridges.is_awaited = false);
        spawn::await_threads();
        with_network(|network| {
            if network.most_items != u64::MAX && network.home == 0 {
                let part = |&node: &usize| Some((network.graph.nodes[node].part?, network.leader(node)));
                trial::report(&network.plan, &network.tasks.iter().filter_map(part).collect::<Vec<_>>());
            }
        });
    }
}
