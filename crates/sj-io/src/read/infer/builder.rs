//! Builds a column of the type that was found for it.

use std::str::FromStr;
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_array::builder::{BooleanBuilder, Float64Builder, Int64Builder, StringBuilder};
use arrow_schema::DataType;

use super::{WrittenDate, boolean, respell};
use sj_rows::parse::is_null_word;

pub(in crate::read) enum Builder {
    Integer(Int64Builder),
    Float(Float64Builder),
    Boolean(BooleanBuilder),
    Moment { steps: Int64Builder, data_type: DataType, is_day_first: bool },
    Text(StringBuilder),
}

impl Builder {
    /// Dates such as `01/02/2020` are taken to have the month first.
    pub(in crate::read) fn new(data_type: &DataType, rows: usize) -> Self {
        Self::with_date_order(data_type, rows, false)
    }

    pub(in crate::read) fn with_date_order(
        data_type: &DataType,
        rows: usize,
        is_day_first: bool,
    ) -> Self {
        match data_type {
            DataType::Int64 => Self::Integer(Int64Builder::with_capacity(rows)),
            DataType::Float64 => Self::Float(Float64Builder::with_capacity(rows)),
            DataType::Boolean => Self::Boolean(BooleanBuilder::with_capacity(rows)),
            DataType::Date32 | DataType::Timestamp(..) => {
                let steps = Int64Builder::with_capacity(rows);
                Self::Moment { steps, data_type: data_type.clone(), is_day_first }
            }
            _ => Self::Text(StringBuilder::with_capacity(rows, 0)),
        }
    }

    #[inline(always)]
    pub(in crate::read) fn push(&mut self, text: Option<&str>) -> Result<(), &'static str> {
        #[inline(always)]
        fn read<T>(
            text: Option<&str>,
            parse: impl Fn(&str) -> Option<T>,
        ) -> Result<Option<T>, &'static str> {
            let Some(text) = text else { return Ok(None) };
            match parse(text) {
                None if !is_null_word(text) => Err("the file has changed while it was being read"),
                value => Ok(value),
            }
        }
        #[inline(always)]
        fn number<T: FromStr>(text: &str) -> Option<T> {
            text.parse().ok().or_else(|| respell(text)?.0.parse().ok())
        }
        match self {
            Self::Integer(builder) => builder.append_option(read(text, number)?),
            Self::Float(builder) => builder.append_option(read(text, number)?),
            Self::Boolean(builder) => builder.append_option(read(text, boolean)?),
            Self::Moment { steps, data_type, is_day_first } => {
                let parse =
                    |text: &str| WrittenDate::parse(text)?.moment(*is_day_first)?.value(data_type);
                steps.append_option(read(text, parse)?);
            }
            Self::Text(builder) => builder.append_option(text),
        }
        Ok(())
    }

    pub(in crate::read) fn finish(&mut self) -> ArrayRef {
        match self {
            Self::Integer(builder) => Arc::new(builder.finish()),
            Self::Float(builder) => Arc::new(builder.finish()),
            Self::Boolean(builder) => Arc::new(builder.finish()),
            Self::Moment { steps, data_type, .. } => arrow_cast::cast(&steps.finish(), data_type)
                .expect("integers are the steps of any date or timestamp"),
            Self::Text(builder) => Arc::new(builder.finish()),
        }
    }
}
