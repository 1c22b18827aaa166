//! Dispatch to a format that the build may have left out.

/// `$call` in a build with this Cargo feature, and otherwise an `Err` that names the feature.
macro_rules! with_feature {
    ($feature:literal, $call:expr) => {{
        #[cfg(feature = $feature)]
        let outcome = $call;
        #[cfg(not(feature = $feature))]
        let outcome = Err($crate::error::Fault::new(concat!(
            "this build leaves its format out; turn on sj-io's Cargo feature `",
            $feature,
            "`"
        )));
        outcome
    }};
}

pub(crate) use with_feature;
