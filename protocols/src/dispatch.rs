//! Gathers the layouts of one direction of a protocol into an enum that decodes by type.

/// Implements `Decoded` for an enum whose every variant holds one view.
macro_rules! decoded_by_variant {
    ($enum:ident: $($variant:ident)+) => {
        impl $enum<'_> {
            fn view(&self) -> &dyn $crate::Decoded {
                match self {
                    $(Self::$variant(view) => view,)+
                }
            }
        }

        impl $crate::Decoded for $enum<'_> {
            fn name(&self) -> &'static str {
                self.view().name()
            }
            fn fields(&self, visit: &mut $crate::Visitor<'_>) {
                self.view().fields(visit)
            }
            fn is_plausible(&self) -> bool {
                self.view().is_plausible()
            }
        }
    };
}

/// Declares one direction of a protocol: an enum, its `decode`, and a layout for each variant.
///
/// The `header` rows open every message. `errors` names a function that can replace an error with
/// a more telling one.
macro_rules! messages {
    (
        $(#[$enum_doc:meta])*
        pub enum $enum:ident, type at $at:literal $(, errors $refine:path)?;
        header $header_len:literal $header:tt
        $(
            $(#[$doc:meta])*
            $code:literal $name:literal $view:ident $fields:ident $end:literal $rows:tt
            $(then $($long_code:literal $long_name:literal)? { $($extra:tt)+ })?
            $(+ $trailer:ident)?;
        )+
    ) => {
        $(#[$enum_doc])*
        #[derive(Clone, Copy, Debug)]
        #[non_exhaustive]
        pub enum $enum<'a> {
            $($(#[$doc])* $view($view<'a>),)+
        }

        impl<'a> $enum<'a> {
            /// Decodes one message, without its framing. Bytes after its last field are ignored.
            #[inline(always)]
            pub fn decode(bytes: &'a [u8]) -> Result<Self, $crate::DecodeError> {
                let refined = |error| {
                    $(let error = $refine(error, bytes);)?
                    error
                };
                Ok(match bytes.get($at..).and_then(<[u8]>::first_chunk) {
                    $(
                        Some($code) => Self::$view($view::new(bytes).map_err(refined)?),
                        $($(Some($long_code) => Self::$view($view::new(bytes).map_err(refined)?),)?)?
                    )+
                    Some(&[.., code]) => return Err(refined($crate::DecodeError::UnknownType(code))),
                    None if bytes.is_empty() => return Err($crate::DecodeError::Empty),
                    None => return Err($crate::DecodeError::TooShort),
                })
            }

            /// The length of the fields that every message of type `code` has.
            #[inline]
            pub fn fixed_len(code: &[u8]) -> Option<usize> {
                match code {
                    $(
                        $code => Some($view::LEN),
                        $($($long_code => Some($view::LEN + $view::EXTRA_LEN),)?)?
                    )+
                    _ => None,
                }
            }

            /// The message's type, as it stands on the wire: the second byte where there are two.
            #[inline]
            pub fn message_type(self) -> u8 {
                const TYPE_LEN: usize = [$($code.len()),+][0];
                self.head()[$at + TYPE_LEN - 1]
            }

            #[inline]
            fn head(self) -> &'a [u8] {
                match self {
                    $(Self::$view(view) => &view.head()[..$header_len],)+
                }
            }

            $crate::layout::accessors! { 0 $header }
        }

        $crate::dispatch::decoded_by_variant!($enum: $($view)+);

        $($crate::layout::layout! {
            $(#[$doc])*
            $code at $at $name $view $fields 0..$end $header $rows
            $(then $($long_code $long_name)? { $($extra)+ })?
            $(+ $trailer)?
        })+
    };
}

pub(crate) use {decoded_by_variant, messages};
