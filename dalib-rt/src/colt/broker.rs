//! The task between two farms. It pairs workers that have an item with workers that have room, and sees no data.

use super::dispatcher::Dispatcher;
use super::note::{self, Note, Topic};
use super::program;

pub fn colt_stream_broker() {
    let (network, node) = program::join();
    let junction = network.graph.nodes[node].stream.outlet.expect("a broker has a junction");
    let ends = &network.graph.junctions[junction];
    let mut dispatcher = Dispatcher::new(network.graph.clone(), junction);
    ends.consumers.iter().for_each(|&consumer| dispatcher.admit(consumer));
    let senders = [dispatcher.sources(&network), network.leaders(ends.exits.iter().map(|exit| exit.node))].concat();
    let (mut offers, mut running) = (Vec::new(), ends.exits.len());
    note::wait_for(&senders, || {
        while let Some(note) = dispatcher.listen() {
            match note {
                Note::Offer { producer, mark } => offers.push((producer, mark)),
                _end => running -= 1,
            }
        }
        // The earliest item first, as a collector may be waiting for it.
        offers.sort_by_key(|&(_, mark)| mark);
        offers.retain(|&(producer, mark)| {
            let Some((consumer, marks)) = dispatcher.route(mark) else { return true };
            Note::Grant { consumer, marks }.send(network.leader(producer), note::space(junction, Topic::Grants));
            false
        });
        (running == 0).then_some(())
    });
    dispatcher.finish(&network);
}
