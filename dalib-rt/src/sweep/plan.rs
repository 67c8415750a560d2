//! All that one processor does in a sweep, worked out without a message.

use super::changes::Merges;
use super::frame::{Piece, ScratchSpace, operand_slot};
use super::partition::{Crew, Partition};
use super::seat::{Seat, stored_piece};
use super::tiles::{TileView, Tiles};
use super::window::{self, Cut, Window};
use super::{Access, Home, Operand};
use crate::context;
use crate::mapping::{Coordinates, Sequence};
use crate::schedule::{Schedule, Transfers};
use crate::view::Triplet;

#[derive(Default)]
pub struct Plan {
    pub tiles: Tiles,
    pub is_primary: bool,
    pub views: Vec<TileView>,
    pub fill: Schedule,
    pub write_back: Schedule,
    pub merges: Merges,
    pub scratch_bytes: usize,
}

struct Planner<'a> {
    partition: &'a Partition<'a>,
    me: usize,
    crew: Option<Crew>,
    space: ScratchSpace,
    fill: Transfers,
    write_back: Transfers,
    merges: Merges,
}

impl Plan {
    pub fn new(indices: &[Triplet], home: Home, operands: &[Operand]) -> Plan {
        if indices.iter().any(|index| index.count <= 0) {
            return Plan::default();
        }
        let partition = &Partition::new(indices, home);
        let me = context::me();
        let crew = partition.crew_of(me);
        let share = crew.and_then(|crew| partition.share(&crew));
        let (space, fill, write_back, merges) = Default::default();
        let mut planner = Planner { partition, me, crew, space, fill, write_back, merges };
        // An absent operand keeps this view, whose address is null.
        let absent = |number| TileView::new(operand_slot(number), 0, 0, 0);
        let mut views: Vec<TileView> = (0..operands.len()).map(absent).collect();
        let windows = window::windows(operands, partition);
        for window in windows.iter().filter(|window| window.host.is_none()) {
            let is_guest = |other: &&Window| window.members.iter().any(|member| other.host == Some(member.operand));
            let seated = || [window].into_iter().chain(windows.iter().filter(is_guest));
            let part = window.part_of(me);
            let moves = window.array.element().size > 0;
            if let Some(share) = &share {
                let seat = Seat::new(window, share, part.as_ref(), &mut planner.space, &mut views);
                if moves {
                    seated().for_each(|window| planner.as_runner(window, share, &seat));
                }
            }
            if let Some(part) = part.filter(|_| moves && !context::is_alone() && window.array.holds_any()) {
                seated().for_each(|window| planner.as_holder(window, &part));
            }
        }
        Plan {
            tiles: share.map(|share| Tiles::new(indices, &share)).unwrap_or_default(),
            is_primary: crew.is_some_and(|crew| partition.members(&crew).next() == Some(me)),
            views,
            fill: planner.fill.schedule(),
            write_back: planner.write_back.schedule(),
            merges: planner.merges,
            scratch_bytes: planner.space.bytes,
        }
    }
}

impl Planner<'_> {
    /// Fills this processor's window, and gives what it writes there to the holders.
    fn as_runner(&mut self, window: &Window, share: &[Sequence], seat: &Seat) {
        let (me, partition) = (self.me, self.partition);
        let is_sole_holder = context::is_alone() || window.array.mapping().is_some_and(|mapping| mapping.copies() == 1);
        if seat.is_own() && (window.access == Access::Read || is_sole_holder) {
            return;
        }
        for part in window.parts_near(share) {
            let blocks = window.blocks(share, &part);
            let Some(first) = blocks.first() else { continue };
            let Some(supplier) = window.supplier(&part, me, &partition.active) else {
                if window.needs(share, &part) {
                    window.array.fail_not_resident(&window.corner(first));
                }
                continue;
            };
            let seated = |block: &Vec<Cut>| seat.piece(window, block);
            let copied = || blocks.iter().filter(|block| supplier == me && !seat.has_in_place(block));
            if window.access != Access::Write {
                copied().for_each(|block| stored_piece(window, block).send(me, &mut self.fill));
                for block in blocks.iter().filter(|block| supplier != me || !seat.has_in_place(block)) {
                    seated(block).receive(supplier, &mut self.fill);
                }
            }
            let Some(crew) = self.crew.filter(|_| window.access != Access::Read) else { continue };
            let mut holders = window.holders(&part, &partition.active);
            holders.retain(|&holder| {
                partition.crew_of(holder) != self.crew && partition.writer(&crew, holder) == Some(me)
            });
            if window.access == Access::Merge {
                let own: Vec<Piece> = copied().map(|block| stored_piece(window, block)).collect();
                if !own.is_empty() || !holders.is_empty() {
                    self.merges.watch(
                        window.array.element(),
                        &blocks.iter().map(seated).collect::<Vec<_>>(),
                        &own,
                        holders,
                        &mut self.space,
                    );
                }
                continue;
            }
            for block in copied() {
                seated(block).send(me, &mut self.write_back);
                stored_piece(window, block).receive(me, &mut self.write_back);
            }
            for holder in holders {
                blocks.iter().for_each(|block| seated(block).send(holder, &mut self.write_back));
            }
        }
    }

    /// Serves the other processors whose windows look on this one's part of the array.
    fn as_holder(&mut self, window: &Window, part: &Coordinates) {
        let (me, partition) = (self.me, self.partition);
        let is_supplied = window.access != Access::Write && window.array.mapping().is_some();
        if !is_supplied && window.access == Access::Read {
            return;
        }
        for crew in window.crews_near(part, partition) {
            let is_served =
                |&reader: &usize| reader != me && window.supplier(part, reader, &partition.active) == Some(me);
            let readers: Vec<usize> = partition.members(&crew).take_while(|_| is_supplied).filter(is_served).collect();
            let is_written = window.access != Access::Read && Some(crew) != self.crew;
            let writer = if is_written { partition.writer(&crew, me) } else { None };
            if readers.is_empty() && writer.is_none() {
                continue;
            }
            let Some(share) = partition.share(&crew) else { continue };
            let pieces: Vec<Piece> =
                window.blocks(&share, part).iter().map(|block| stored_piece(window, block)).collect();
            for reader in readers {
                pieces.iter().for_each(|piece| piece.clone().send(reader, &mut self.fill));
            }
            match writer.filter(|_| !pieces.is_empty()) {
                Some(writer) if window.access == Access::Merge => self.merges.expect(writer, &pieces),
                Some(writer) => pieces.into_iter().for_each(|piece| piece.receive(writer, &mut self.write_back)),
                None => {}
            }
        }
    }
}
