//! The options that every kind of job takes.

/// The setters for a builder with the fields `request` and `resources`.
macro_rules! shared_setters {
    () => {
        /// Gives only these columns, by their output names, and reads no others. In a join each
        /// source's geometry may be among them, as `geometry_left` or `geometry_1` and so on.
        /// An item that is no column's name is an SQL expression, such as `price * 2 AS doubled`,
        /// and `*` stands for the columns that there are by default.
        pub fn select(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
            self.request.select = Some(columns.into_iter().map(Into::into).collect());
            self
        }

        /// Suits the result to the format that it will be written in. CSV gets the values of a CSV
        /// as they were typed, a map format always gets a geometry, and GeoJSON is in WGS 84 unless
        /// [`to_crs`](Self::to_crs) is given.
        pub fn output_format(mut self, format: sj_io::OutputFormat) -> Self {
            self.request.format = Some(format);
            self
        }

        /// Takes the coordinates as plain x and y: no ellipsoid, no wrapping of longitudes, no curved
        /// edges, and no check that they fit the CRS. Sources in another CRS are still reprojected.
        pub fn planar(mut self, planar: bool) -> Self {
            self.request.planar = planar;
            self
        }

        /// Gives the output in this CRS, with straight edges. It has no effect on which rows there are.
        pub fn to_crs(mut self, crs: sj_crs::Crs) -> Self {
            self.request.to_crs = Some(crs);
            self
        }

        /// Stops after so many rows, as early as their order allows.
        pub fn limit(mut self, rows: u64) -> Self {
            self.request.limit = Some(rows);
            self
        }

        /// Lets rows come in any order, which can spare a sort.
        pub fn unordered(mut self, unordered: bool) -> Self {
            self.request.unordered = unordered;
            self
        }

        /// Runs the algorithm of this name, rather than the one that the planner would choose.
        pub fn algorithm(mut self, name: impl Into<String>) -> Self {
            self.request.algorithm = Some(name.into());
            self
        }

        /// Sets the memory budget, the threads and all else that the job may use.
        pub fn resources(self, resources: $crate::resources::Resources) -> Self {
            Self { resources, ..self }
        }
    };
}

pub(super) use shared_setters;
