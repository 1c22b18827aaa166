//! Sorts valid rings into polygons: each hole goes to the innermost shell around it.

use std::ops::ControlFlow;

use super::rings::Rings;
use super::vertex::{ValueTable, Vertex};
use super::write::Writer;
use crate::error::Error;
use crate::exact::orient;
use crate::locate::{Location, locate_in_chain};
use crate::outline::{ChainKind, Index, Node, Outline};
use crate::wkb::Kind;

/// Rings by their numbers, in the order in which they are written.
#[derive(Debug, Default)]
pub(super) struct Polygons(Vec<Member>);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Member {
    shell: usize,
    is_hole: bool,
    pub(super) ring: usize,
}

/// A simple ring turns at its least vertex as it does as a whole.
fn is_anticlockwise(ring: &[Vertex]) -> bool {
    let least = (1..ring.len()).min_by(|&a, &b| ring[a].at.order(ring[b].at)).unwrap_or(1);
    orient(ring[least - 1].at, ring[least].at, ring.get(least + 1).unwrap_or(&ring[1]).at) > 0
}

impl Polygons {
    /// Replaces its polygons by those of `rings`, which have them on their left.
    pub(super) fn nest(&mut self, rings: &Rings) -> Result<(), Error> {
        let member = |ring| Member {
            shell: ring,
            is_hole: !is_anticlockwise(rings.vertices_of(ring)),
            ring,
        };
        self.0.clear();
        self.0.extend((0..rings.list.len()).map(member));
        if self.0.iter().all(|member| !member.is_hole) {
            return Ok(());
        }
        let shells: Vec<_> = self.0.iter().filter(|it| !it.is_hole).map(|it| it.ring).collect();
        if let [shell] = shells[..] {
            self.0.iter_mut().for_each(|member| member.shell = shell);
        } else {
            let (mut wkb, mut index, table) =
                (Vec::new(), Index::default(), &ValueTable::default());
            let mut writer = Writer { out: &mut wkb, ordinates: [false; 2] };
            writer.begin(Kind::Polygon, shells.len());
            shells.iter().for_each(|&shell| writer.chain(rings.vertices_of(shell), table));
            index.rebuild(&wkb);
            let outline = Outline { wkb: &wkb, index: &index };
            let offsets: Vec<_> = outline.all_chains().map(|shell| shell.offset(0)).collect();
            for hole in self.0.iter_mut().filter(|member| member.is_hole) {
                let shell =
                    innermost(outline, rings.vertices_of(hole.ring)).ok_or(Error::Unroundable)?;
                hole.shell = shells[offsets.partition_point(|&offset| offset < shell.offset(0))];
            }
        }
        self.0.sort_unstable();
        Ok(())
    }

    /// Each polygon's shell and holes.
    pub(super) fn iter(&self) -> impl Iterator<Item = &[Member]> {
        self.0.chunk_by(|a, b| a.shell == b.shell)
    }

    /// Whether they are those of `input`, given that the rings have all its edges and no others.
    /// The input is then valid.
    pub(super) fn are_those_of(&self, input: Outline, rings: &Rings) -> bool {
        let (mut count, mut parts, mut last) = (0, 0, None);
        for ring in input.all_chains().filter(|chain| chain.kind() == ChainKind::Ring) {
            count += 1;
            parts += usize::from(last.replace(ring.part()) != Some(ring.part()));
        }
        let follows_shell = |member: &Member| {
            let both = rings.list[member.ring].chain.zip(rings.list[member.shell].chain);
            both.is_some_and(|(ring, shell)| ring.part == shell.part && ring.offset >= shell.offset)
        };
        count == self.0.len() && parts == self.iter().count() && self.0.iter().all(follows_shell)
    }
}

fn innermost<'a>(shells: Outline<'a>, hole: &[Vertex]) -> Option<Node<'a>> {
    let mut innermost = None::<Node>;
    let _ = shells.chains(&hole[0].at.envelope(), |shell| {
        // A hole touches a shell that is around it in one point at most.
        let is_around = || match locate_in_chain(shell, hole[0].at) {
            Location::Boundary => locate_in_chain(shell, hole[1].at) == Location::Interior,
            location => location == Location::Interior,
        };
        if innermost.is_none_or(|best| best.envelope().covers(shell.envelope())) && is_around() {
            innermost = Some(shell);
        }
        ControlFlow::<()>::Continue(())
    });
    innermost
}
