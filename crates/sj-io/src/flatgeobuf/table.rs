//! The FlatBuffers tables of a feature, checked as they are read.
//!
//! The generated accessors are safe only after the `flatbuffers` verifier, with which a file of
//! points takes 70% longer to read.

use flatbuffers::VOffsetT as Slot;

use crate::error::Fault;

#[derive(Clone, Copy)]
pub(crate) struct FlatTable<'a> {
    buffer: &'a [u8],
    position: usize,
    offsets: &'a [u8],
}

#[cold]
pub(crate) fn damaged() -> Fault {
    Fault::new("it is damaged: its offsets and lengths do not agree")
}

#[inline]
fn bytes<const N: usize>(buffer: &[u8], position: usize) -> Result<[u8; N], Fault> {
    buffer.get(position..).and_then(<[u8]>::first_chunk).copied().ok_or_else(damaged)
}

#[inline]
fn follow(buffer: &[u8], position: usize) -> Result<usize, Fault> {
    Ok(position + u32::from_le_bytes(bytes(buffer, position)?) as usize)
}

impl<'a> FlatTable<'a> {
    #[inline]
    pub(crate) fn root(buffer: &'a [u8]) -> Result<Self, Fault> {
        Self::at(buffer, follow(buffer, 0)?)
    }

    #[inline]
    fn at(buffer: &'a [u8], position: usize) -> Result<Self, Fault> {
        let back = i32::from_le_bytes(bytes(buffer, position)?) as isize;
        let start = position.checked_add_signed(-back).ok_or_else(damaged)?;
        let length = usize::from(u16::from_le_bytes(bytes(buffer, start)?));
        Ok(Self {
            buffer,
            position,
            offsets: buffer.get(start..start + length).ok_or_else(damaged)?,
        })
    }

    pub(crate) fn buffer_bytes(&self) -> usize {
        self.buffer.len()
    }

    #[inline]
    fn field(&self, slot: Slot) -> Option<usize> {
        let offset = u16::from_le_bytes(*self.offsets.get(usize::from(slot)..)?.first_chunk()?);
        (offset > 0).then(|| self.position + usize::from(offset))
    }

    /// The bytes of a number, or `default`.
    #[inline]
    pub(crate) fn scalar<const N: usize>(
        &self,
        slot: Slot,
        default: [u8; N],
    ) -> Result<[u8; N], Fault> {
        self.field(slot).map_or(Ok(default), |position| bytes(self.buffer, position))
    }

    #[inline]
    pub(crate) fn table(&self, slot: Slot) -> Result<Option<Self>, Fault> {
        self.field(slot).map(|field| Self::at(self.buffer, follow(self.buffer, field)?)).transpose()
    }

    /// Where the items of a vector start, and the items. An absent one is empty.
    #[inline]
    fn items<const N: usize>(&self, slot: Slot) -> Result<(usize, &'a [[u8; N]]), Fault> {
        let Some(field) = self.field(slot) else { return Ok((0, &[])) };
        let start = follow(self.buffer, field)?;
        let count = u32::from_le_bytes(bytes(self.buffer, start)?) as usize;
        Ok((start + 4, self.buffer[start + 4..].as_chunks().0.get(..count).ok_or_else(damaged)?))
    }

    #[inline]
    pub(crate) fn vector<const N: usize>(&self, slot: Slot) -> Result<&'a [[u8; N]], Fault> {
        Ok(self.items(slot)?.1)
    }

    pub(crate) fn text(&self, slot: Slot) -> Result<&'a str, Fault> {
        str::from_utf8(self.vector::<1>(slot)?.as_flattened()).map_err(|_| damaged())
    }

    pub(crate) fn tables(
        &self,
        slot: Slot,
    ) -> Result<impl ExactSizeIterator<Item = Result<Self, Fault>> + use<'a>, Fault> {
        let ((start, offsets), buffer) = (self.items::<4>(slot)?, self.buffer);
        Ok((0..offsets.len()).map(move |item| Self::at(buffer, follow(buffer, start + 4 * item)?)))
    }
}
