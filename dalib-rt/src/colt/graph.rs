//! A plan unfolded: each copy of a task is a node, and a junction joins the end of one stage to the start of the next.
//!
//! A farm marks the items that enter it 0, 1, 2 and so on, and an item carries the marks of all farms that it is in.
//! Nothing stops a worker from passing its result on, so a collector can always get the item whose turn it is. What
//! bounds the items that wait there is the *window* of the farm. Farms in a row share the window of the first.

use super::plan::{Plan, Role};
use crate::context::Group;

/// The items that may be in farms or wait for their collector, for each task within those farms.
const WINDOW_PER_TASK: usize = 8;

/// The junctions at which a task takes and gives items.
#[derive(Clone, Copy, Default)]
pub struct Ends {
    pub inlet: Option<usize>,
    pub outlet: Option<usize>,
}

pub struct Node {
    /// `None` for a broker.
    pub part: Option<usize>,
    pub processors: usize,
    /// The run that it belongs to: 0, or that of a slave which is started on demand.
    pub home: usize,
    pub stream: Ends,
    /// Of a master.
    pub slaves: Ends,
}

/// The ways into a stage.
pub enum Entry {
    Node(usize),
    Farm { farm: usize, is_round_robin: bool, workers: Vec<Entry> },
}

/// A way out of a stage.
pub struct Exit {
    pub node: usize,
    /// How many farms an item leaves here.
    pub farms: usize,
    /// The outermost of them that restores order, and how many of them lie within it.
    pub ordering: Option<(usize, usize)>,
}

pub struct Junction {
    pub exits: Vec<Exit>,
    pub entry: Entry,
    pub consumers: Vec<usize>,
    /// The one producer, or a broker. There is none where a task collects from farms.
    pub dispatcher: Option<usize>,
    /// The farm whose window each collected item reopens.
    pub reopens: Option<usize>,
    /// For each variable that the consumers take, its place among those that the producers give.
    pub order: Vec<usize>,
}

/// One copy of a farm.
#[derive(Default)]
pub struct Farm {
    pub window: Option<u64>,
    /// Where items enter it.
    pub junction: usize,
}

#[derive(Default)]
pub struct Graph {
    pub nodes: Vec<Node>,
    pub junctions: Vec<Junction>,
    pub farms: Vec<Farm>,
    /// For each home but the first, the master that may start it.
    pub masters: Vec<usize>,
}

/// An unfolded stage or pipeline.
struct Segment {
    entry: Entry,
    exits: Vec<Exit>,
    order: Vec<usize>,
}

impl Entry {
    fn visit(&self, visitor: &mut impl FnMut(&Entry)) {
        visitor(self);
        if let Entry::Farm { workers, .. } = self {
            workers.iter().for_each(|worker| worker.visit(visitor));
        }
    }

    fn farm(&self) -> Option<usize> {
        match *self {
            Entry::Farm { farm, .. } => Some(farm),
            Entry::Node(_) => None,
        }
    }
}

struct Unfolder<'a> {
    plan: &'a Plan,
    counts: &'a [usize],
    graph: Graph,
}

impl Graph {
    pub fn unfold(plan: &Plan, counts: &[usize]) -> Graph {
        let mut unfolder = Unfolder { plan, counts, graph: Graph::default() };
        unfolder.pipeline(&plan.pipeline, 0);
        unfolder.graph
    }

    /// The nodes of a home, with consecutive processors from `first` on.
    pub fn settle(&self, home: usize, first: usize) -> impl Iterator<Item = (usize, Group)> {
        let nodes = self.nodes.iter().enumerate().filter(move |(_, node)| node.home == home);
        nodes.scan(first, |next, (number, node)| {
            Some((number, Group::range(std::mem::replace(next, *next + node.processors), node.processors)))
        })
    }
}

impl Unfolder<'_> {
    fn node(&mut self, part: Option<usize>, home: usize) -> usize {
        let processors = part.map_or(1, |part| self.counts[part]);
        self.graph.nodes.push(Node { part, processors, home, stream: Ends::default(), slaves: Ends::default() });
        self.graph.nodes.len() - 1
    }

    fn pipeline(&mut self, pipeline: &[usize], home: usize) -> Segment {
        let mut whole: Option<Segment> = None;
        // The first of the farms that have just gone by, and how many nodes there were before it.
        let mut row: Option<(usize, usize)> = None;
        for &part in pipeline {
            let before = self.graph.nodes.len();
            let next = self.stage(part, home);
            let (reopens, is_brokered) = match next.entry.farm() {
                Some(farm) => (None, *row.get_or_insert((farm, before)) != (farm, before)),
                None => (row.take().map(|(farm, first)| self.limit(farm, before - first)), false),
            };
            let Some(Segment { entry, exits, order }) = whole else {
                whole = Some(next);
                continue;
            };
            let dispatcher = match reopens {
                Some(_) => None,
                None if is_brokered => Some(self.node(None, home)),
                None => Some(exits[0].node),
            };
            self.join(exits, (next.entry, next.order), dispatcher, reopens, None);
            whole = Some(Segment { entry, exits: next.exits, order });
        }
        whole.expect("a pipeline has a stage")
    }

    fn limit(&mut self, farm: usize, tasks: usize) -> usize {
        self.graph.farms[farm].window = Some((WINDOW_PER_TASK * tasks) as u64);
        farm
    }

    fn stage(&mut self, place: usize, home: usize) -> Segment {
        let part = &self.plan.parts[place];
        let Role::Task(_) = part.role else { return self.farm(place, home, None) };
        let node = self.node(Some(place), home);
        let exits = || vec![Exit { node, farms: 0, ordering: None }];
        if let [slaves] = part.inner[..] {
            let farm = self.farm(slaves, home, Some(node));
            let reopens = farm.entry.farm().map(|number| self.limit(number, self.graph.nodes.len() - node - 1));
            self.join(exits(), (farm.entry, farm.order), Some(node), None, Some(node));
            let results = (Entry::Node(node), self.plan.parts[slaves].order.clone());
            self.join(farm.exits, results, None, reopens, Some(node));
        }
        Segment { entry: Entry::Node(node), exits: exits(), order: part.order.clone() }
    }

    fn farm(&mut self, place: usize, home: usize, master: Option<usize>) -> Segment {
        let part = &self.plan.parts[place];
        let options = part.farm().expect("this part is a farm");
        let farm = self.graph.farms.len();
        self.graph.farms.push(Farm::default());
        let (mut workers, mut exits, mut order) = (Vec::new(), Vec::new(), Vec::new());
        for number in 0..self.counts[place] {
            let home = master.filter(|_| options.is_adaptive && number > 0).map_or(home, |master| {
                self.graph.masters.push(master);
                self.graph.masters.len()
            });
            let worker = self.pipeline(&part.inner, home);
            workers.push(worker.entry);
            order = worker.order;
            exits.extend(worker.exits.into_iter().map(|Exit { node, farms, ordering }| Exit {
                node,
                farms: farms + 1,
                ordering: options.is_ordered.then_some((farm, farms)).or(ordering),
            }));
        }
        Segment { entry: Entry::Farm { farm, is_round_robin: options.is_round_robin, workers }, exits, order }
    }

    fn join(
        &mut self,
        exits: Vec<Exit>,
        (entry, order): (Entry, Vec<usize>),
        dispatcher: Option<usize>,
        reopens: Option<usize>,
        master: Option<usize>,
    ) {
        let Graph { nodes, junctions, farms, .. } = &mut self.graph;
        let (junction, mut consumers) = (junctions.len(), Vec::new());
        entry.visit(&mut |entry| match *entry {
            Entry::Node(node) => consumers.push(node),
            Entry::Farm { farm, .. } => farms[farm].junction = junction,
        });
        fn ends(nodes: &mut [Node], node: usize, master: Option<usize>) -> &mut Ends {
            if master == Some(node) { &mut nodes[node].slaves } else { &mut nodes[node].stream }
        }
        for node in exits.iter().map(|exit| exit.node).chain(dispatcher) {
            ends(nodes, node, master).outlet = Some(junction);
        }
        consumers.iter().for_each(|&node| ends(nodes, node, master).inlet = Some(junction));
        junctions.push(Junction { exits, entry, consumers, dispatcher, reopens, order });
    }
}
