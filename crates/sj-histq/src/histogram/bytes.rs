//! The stored form of a histogram.

use bytemuck::{Pod, Zeroable};
use sj_core::{Cell, Rect};

use super::clump::{Clump, Spread};
use super::{HistQ, MOST_CLUMPS};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Header {
    len: u64,
    /// [`NOWHERE`] if there are none.
    bounds: Rect,
    longest: f32,
    clumps: u32,
}

const NOWHERE: Rect = Rect { min_x: 1.0, min_y: 1.0, max_x: 0.0, max_y: 0.0 };

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Record {
    cell: u64,
    count: f32,
    /// The lowest and highest centre, and the half size.
    axes: [[f32; 3]; 2],
    /// The root of the mean product, which itself could overflow.
    root: f32,
}

impl Record {
    fn of(clump: &Clump) -> Self {
        let narrow = |value: f64| (value as f32).clamp(f32::MIN, f32::MAX);
        Self {
            cell: clump.cell.to_bits(),
            count: narrow(clump.count).max(f32::MIN_POSITIVE),
            axes: clump.axes.map(|axis| [axis.low, axis.high, axis.half].map(narrow)),
            root: narrow(clump.product.sqrt()),
        }
    }

    fn clump(self) -> Option<Clump> {
        let axes = self.axes.map(|axis| axis.map(f64::from));
        let axes = axes.map(|[low, high, half]| Spread { low, high, half });
        let (count, product) = (f64::from(self.count), f64::from(self.root).powi(2));
        let is_size = |value: f64| value.is_finite() && value >= 0.0;
        let is_sound = axes.iter().all(|axis| is_size(axis.length()) && is_size(axis.half))
            && is_size(product)
            && count.is_finite()
            && count > 0.0;
        Some(Clump { cell: Cell::from_bits(self.cell).filter(|_| is_sound)?, count, axes, product })
    }
}

impl HistQ {
    /// The bytes to store: at most 96,032.
    pub fn to_bytes(&self) -> Vec<u8> {
        let records: Vec<_> = self.settled().iter().map(Record::of).collect();
        let (bounds, clumps) = (self.bounds.unwrap_or(NOWHERE), records.len() as u32);
        let header = Header { len: self.len, bounds, longest: self.longest, clumps };
        [bytemuck::bytes_of(&header), bytemuck::cast_slice(&records)].concat()
    }

    /// The histogram that [`to_bytes`](Self::to_bytes) gave `bytes` for, with its numbers rounded.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (header, records) = bytes.split_at_checked(size_of::<Header>())?;
        let Header { len, bounds, longest, clumps } = bytemuck::pod_read_unaligned(header);
        let is_sound = clumps as usize <= MOST_CLUMPS
            && records.len() == clumps as usize * size_of::<Record>()
            && longest >= 0.0
            && (bounds == NOWHERE || bounds.intersects(&bounds));
        let records = is_sound.then(|| records.chunks_exact(size_of::<Record>()))?;
        let clumps = records.map(|record| bytemuck::pod_read_unaligned::<Record>(record).clump());
        let bounds = Some(bounds).filter(|bounds| *bounds != NOWHERE);
        Some(Self { clumps: clumps.collect::<Option<_>>()?, len, bounds, longest })
    }
}
