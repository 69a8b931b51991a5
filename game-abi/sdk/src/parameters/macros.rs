//! Declaring parameters.

/// Declares a struct of parameters, each with its type, default and documentation.
///
/// It implements [`Parameter`](crate::Parameter), `Default`, `Clone` and `Debug`. A field may
/// itself be such a struct, and users then set it as `outer.inner`. A default may use the fields
/// above it, and users can change one item of it, as `starts.1`.
///
/// ```
/// use stagewise_sdk::{Parameter, parameters, serde_json::json};
///
/// parameters! {
///     struct Race {
///         /// The number of stages.
///         horizon: usize = 50,
///         /// Where each runner starts.
///         starts: Vec<f64> = vec![0.0, 1.0],
///         /// Each runner's top speed.
///         speeds: Vec<f64> = vec![1.0; starts.len()],
///     }
/// }
///
/// assert_eq!(Race::from_json(&json!({"horizon": "120"}))?.horizon, 120);
/// assert_eq!(Race::from_json(&json!({"starts": [0, 1, 2]}))?.speeds, [1.0; 3]);
/// let error = Race::from_json(&json!({"start": [1]})).unwrap_err();
/// assert!(error.to_string().contains("Did you mean `starts`?"));
/// # Ok::<(), stagewise_sdk::Error>(())
/// ```
#[macro_export]
macro_rules! parameters {
    ($(
        $(#[$attribute:meta])*
        $visibility:vis struct $Name:ident {$(
            $(#[doc = $doc:literal])*
            $field_visibility:vis $field:ident: $Type:ty = $default:expr
        ),* $(,)?}
    )+) => {$(
        $(#[$attribute])*
        #[derive(Clone, Debug)]
        $visibility struct $Name {$(
            $(#[doc = $doc])*
            $field_visibility $field: $Type,
        )*}

        #[allow(non_snake_case)]
        impl ::std::default::Default for $Name {
            fn default() -> Self {
                $(let $field: $Type = $default;)*
                Self { $($field),* }
            }
        }

        #[allow(non_snake_case)]
        impl $crate::Parameter for $Name {
            fn kind() -> ::std::string::String {
                "a table".into()
            }

            fn from_json(value: &$crate::serde_json::Value) -> $crate::Result<Self> {
                let _table = $crate::internal::table::<Self>(value, &[$(stringify!($field)),*])?;
                $(let $field: $Type =
                    $crate::internal::field(_table.get(stringify!($field)), || $default)
                        .map_err(|error| error.at(stringify!($field)))?;)*
                Ok(Self { $($field),* })
            }

            fn to_json(&self) -> $crate::serde_json::Value {
                $crate::internal::object([$(
                    (stringify!($field), $crate::Parameter::to_json(&self.$field))
                ),*])
            }

            fn fields() -> ::std::vec::Vec<$crate::Field> {
                let _defaults = Self::default();
                let fields: &[::std::vec::Vec<$crate::Field>] = &[$(
                    $crate::internal::document::<$Type>(
                        stringify!($field),
                        &_defaults.$field,
                        concat!($($doc, " "),*),
                    )
                ),*];
                fields.concat()
            }
        }
    )+};
}

/// Declares an enum that users choose from by name.
///
/// ```
/// use stagewise_sdk::{Parameter, choices, serde_json::json};
///
/// choices! {
///     enum Surface {
///         Dry = "dry",
///         BlackIce = "black-ice",
///     }
/// }
///
/// assert_eq!(Surface::from_json(&json!("black-ice"))?, Surface::BlackIce);
/// # Ok::<(), stagewise_sdk::Error>(())
/// ```
#[macro_export]
macro_rules! choices {
    (
        $(#[$attribute:meta])*
        $visibility:vis enum $Name:ident {
            $($(#[$variant_attribute:meta])* $Variant:ident = $name:literal),+ $(,)?
        }
    ) => {
        $(#[$attribute])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        $visibility enum $Name {
            $($(#[$variant_attribute])* $Variant),+
        }

        impl $crate::Parameter for $Name {
            fn kind() -> ::std::string::String {
                format!("one of {}", [$($name),+].join(", "))
            }

            fn from_json(value: &$crate::serde_json::Value) -> $crate::Result<Self> {
                Ok([$(Self::$Variant),+][$crate::internal::choice::<Self>(value, &[$($name),+])?])
            }

            fn to_json(&self) -> $crate::serde_json::Value {
                [$($name),+][*self as usize].into()
            }
        }
    };
}
