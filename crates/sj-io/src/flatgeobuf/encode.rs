//! From WKB and properties to a feature.

use flatbuffers::{FlatBufferBuilder, WIPOffset};
use flatgeobuf::{Feature, FeatureArgs, Geometry, GeometryArgs, GeometryType};
use sj_geom::Error;
use sj_geom::wkb::{Header, Kind, Reader};

use super::WRAPPER_MARK;

/// Whether positions have a Z, and an M.
pub(crate) type Ordinates = (bool, bool);

#[derive(Default)]
pub(crate) struct FeatureEncoder {
    builder: FlatBufferBuilder<'static>,
    /// The ordinates that every position gets, as NaN where it has none.
    pub(crate) padding: Ordinates,
    /// The kind that every geometry gets, as its one part where it has another.
    pub(crate) wrapper: Option<Kind>,
    /// The ordinates that some geometry that was written has, and those that some lacks.
    pub(crate) present: Ordinates,
    pub(crate) absent: Ordinates,
    xy: Vec<f64>,
    z: Vec<f64>,
    m: Vec<f64>,
    ends: Vec<u32>,
}

impl FeatureEncoder {
    /// The feature, with its length in front.
    pub(crate) fn feature(
        &mut self,
        wkb: Option<&[u8]>,
        properties: &[u8],
    ) -> Result<&[u8], Error> {
        self.builder.reset();
        let mut geometry = None;
        if let Some(mut reader) = wkb.map(Reader::new) {
            let header = reader.header()?;
            let wrapper = self.wrapper.filter(|&kind| kind != header.kind);
            geometry = Some(self.geometry(&mut reader, header, wrapper, 0)?);
        }
        let properties = (!properties.is_empty()).then(|| self.builder.create_vector(properties));
        let args = FeatureArgs { geometry, properties, columns: None };
        let table = Feature::create(&mut self.builder, &args);
        self.builder.finish_size_prefixed(table, None);
        Ok(self.builder.finished_data())
    }

    fn geometry(
        &mut self,
        reader: &mut Reader,
        header: Header,
        wrapper: Option<Kind>,
        depth: usize,
    ) -> Result<WIPOffset<Geometry<'static>>, Error> {
        let type_ = GeometryType(wrapper.unwrap_or(header.kind) as u8);
        let mut args = GeometryArgs { type_, ..GeometryArgs::default() };
        // A point or a line is laid out as a multi-geometry of one part is.
        if wrapper >= Some(Kind::MultiPolygon) {
            let part = self.geometry(reader, header, None, depth)?;
            args.parts = Some(self.builder.create_vector(&[part]));
        } else if header.kind >= Kind::MultiPolygon {
            let mut built = Vec::new();
            for _ in 0..reader.count()? {
                let part = reader.part_header(header.kind, depth)?;
                built.push(self.geometry(reader, part, None, depth + 1)?);
            }
            args.parts = Some(self.builder.create_vector(&built));
        } else {
            [&mut self.xy, &mut self.z, &mut self.m].into_iter().for_each(Vec::clear);
            self.ends.clear();
            let has = (header.has_z | self.padding.0, header.has_m | self.padding.1);
            self.positions(reader, header, has, depth)?;
            self.present = (self.present.0 | has.0, self.present.1 | has.1);
            self.absent = (self.absent.0 | !has.0, self.absent.1 | !has.1);
            args.xy = Some(self.builder.create_vector(&self.xy));
            args.z = has.0.then(|| self.builder.create_vector(&self.z));
            args.m = has.1.then(|| self.builder.create_vector(&self.m));
            args.ends = (self.ends.len() > 1).then(|| self.builder.create_vector(&self.ends));
        }
        args.tm = wrapper.map(|_| self.builder.create_vector(&[WRAPPER_MARK]));
        Ok(Geometry::create(&mut self.builder, &args))
    }

    fn positions(
        &mut self,
        reader: &mut Reader,
        header: Header,
        has: Ordinates,
        depth: usize,
    ) -> Result<(), Error> {
        match header.kind {
            Kind::Point => self.position(reader, header, has),
            Kind::LineString => self.chain(reader, header, has),
            Kind::Polygon => (0..reader.count()?).try_for_each(|_| self.chain(reader, header, has)),
            whole => (0..reader.count()?).try_for_each(|_| {
                let part = reader.part_header(whole, depth)?;
                self.positions(reader, part, has, depth + 1)
            }),
        }
    }

    fn chain(&mut self, reader: &mut Reader, header: Header, has: Ordinates) -> Result<(), Error> {
        (0..reader.count()?).try_for_each(|_| self.position(reader, header, has))?;
        self.ends.push((self.xy.len() / 2) as u32);
        Ok(())
    }

    #[inline]
    fn position(
        &mut self,
        reader: &mut Reader,
        header: Header,
        has: Ordinates,
    ) -> Result<(), Error> {
        let [x, y, third, fourth] = reader.position(header)?;
        let (z, m) = if header.has_z { (third, fourth) } else { (f64::NAN, third) };
        self.xy.extend([x, y]);
        self.z.extend(has.0.then_some(z));
        self.m.extend(has.1.then_some(m));
        Ok(())
    }
}
