//! Fields laid end to end, as the catalog and the chunks store them.

use bytemuck::Pod;

pub(crate) fn put<T: Pod>(out: &mut Vec<u8>, value: T) {
    out.extend_from_slice(bytemuck::bytes_of(&value));
}

/// A count, and that many values.
pub(crate) fn put_list<T: Pod>(out: &mut Vec<u8>, values: &[T]) {
    put(out, values.len() as u32);
    out.extend_from_slice(bytemuck::cast_slice(values));
}

/// Reads fields back. Each call gives `None` if the bytes end too soon.
pub(crate) struct Fields<'a>(pub(crate) &'a [u8]);

impl<'a> Fields<'a> {
    pub(crate) fn bytes(&mut self, count: usize) -> Option<&'a [u8]> {
        self.0.split_off(..count)
    }

    pub(crate) fn get<T: Pod>(&mut self) -> Option<T> {
        self.bytes(size_of::<T>()).map(bytemuck::pod_read_unaligned)
    }

    pub(crate) fn array<T: Pod>(&mut self, count: usize) -> Option<Vec<T>> {
        self.bytes(count.checked_mul(size_of::<T>())?).map(bytemuck::pod_collect_to_vec)
    }

    pub(crate) fn list<T: Pod>(&mut self) -> Option<Vec<T>> {
        let count: u32 = self.get()?;
        self.array(count as usize)
    }

    pub(crate) fn text(&mut self) -> Option<String> {
        String::from_utf8(self.list()?).ok()
    }
}
