//! What an ELF library tells the system's loader: the names that it has and needs, and where to look.

use std::ffi::{CStr, OsStr};
use std::os::unix::ffi::OsStrExt;

use object::read::elf::{Dyn, FileHeader, GnuHashTable, HashTable, ProgramHeader, Sym};
use object::{NativeEndian as Native, ReadRef, elf};

type Header = elf::FileHeader64<Native>;
type Entry = <Header as FileHeader>::Sym;

/// Empty for anything but a whole 64-bit ELF library, which the loader itself must judge.
#[derive(Default)]
pub(super) struct Linkage<'a> {
    pub bytes: &'a [u8],
    pub symbols: Vec<Symbol<'a>>,
    /// The names, or paths, of the libraries that it needs.
    pub needed: Vec<&'a OsStr>,
    /// Folders to search before `LD_LIBRARY_PATH`, for its libraries' own needs too; and after it.
    pub rpath: Option<&'a OsStr>,
    pub runpath: Option<&'a OsStr>,
    /// Whether its symbols have versions, which keep them apart from others of the same names.
    pub is_versioned: bool,
}

pub(super) struct Symbol<'a> {
    pub name: &'a CStr,
    entry: &'a Entry,
}

impl<'a> Linkage<'a> {
    pub(super) fn of(bytes: &'a [u8]) -> Self {
        Self::parse(bytes).unwrap_or(Self { bytes, ..Self::default() })
    }

    /// Like the loader, it reads the segments: a library need have no sections.
    fn parse(bytes: &'a [u8]) -> Option<Self> {
        let segments = Header::parse(bytes).ok()?.program_headers(Native, bytes).ok()?;
        let dynamic = segments.iter().find_map(|it| it.dynamic(Native, bytes).ok().flatten())?;
        let values = |tag| {
            let entries = dynamic.iter().take_while(|entry| entry.tag(Native) != elf::DT_NULL);
            entries.filter(move |entry| entry.tag(Native) == tag).map(|entry| entry.val(Native))
        };
        let table = |tag| {
            let address = values(tag).next()?;
            let mut loaded = segments.iter().filter(|it| it.p_type(Native) == elf::PT_LOAD);
            loaded.find_map(|segment| {
                let (start, size) = (segment.p_vaddr(Native), segment.p_filesz(Native));
                let rest = start.checked_add(size)?.checked_sub(address)?;
                segment.data_range(Native, bytes, address, rest).ok().flatten()
            })
        };
        let strings = table(elf::DT_STRTAB)?;
        let string = |at: u64| CStr::from_bytes_until_nul(strings.get(at as usize..)?).ok();
        let texts = |tag| values(tag).filter_map(string).map(|it| OsStr::from_bytes(it.to_bytes()));
        let count = match table(elf::DT_GNU_HASH) {
            Some(it) => {
                GnuHashTable::<Header>::parse(Native, it).ok()?.symbol_table_length(Native)?
            }
            None => {
                HashTable::<Header>::parse(Native, table(elf::DT_HASH)?).ok()?.symbol_table_length()
            }
        };
        let entries: &[Entry] = table(elf::DT_SYMTAB)?.read_slice_at(0, count as usize).ok()?;
        let symbol = |entry: &'a Entry| {
            Some(Symbol { name: string(Sym::st_name(entry, Native).into())?, entry })
        };
        Some(Self {
            bytes,
            symbols: entries.iter().filter(|it| !it.is_local()).filter_map(symbol).collect(),
            needed: texts(elf::DT_NEEDED).collect(),
            rpath: texts(elf::DT_RPATH).next(),
            runpath: texts(elf::DT_RUNPATH).next(),
            is_versioned: values(elf::DT_VERDEF).next().is_some(),
        })
    }

    /// Its definitions that the loader may pass over for another library's of the same name.
    pub(super) fn exports(&self) -> impl Iterator<Item = &Symbol<'a>> {
        let is_open = |it: &&Symbol<'_>| it.entry.st_visibility() == elf::STV_DEFAULT;
        self.symbols.iter().filter(|it| !it.is_import()).filter(is_open)
    }

    /// The edits after which `symbol` is as if it were compiled with protected visibility, and
    /// without being unique: the library then uses its own.
    pub(super) fn claim(&self, symbol: &Symbol<'_>) -> [Edit; 2] {
        let Entry { st_info, st_other, .. } = symbol.entry;
        let binding = if symbol.is_unique() { elf::STB_WEAK } else { st_info.st_bind() };
        [
            self.edit(&st_info.0, vec![(binding | st_info.st_type()).0]),
            self.edit(&st_other.0, vec![st_other.with_visibility(elf::STV_PROTECTED).0]),
        ]
    }

    /// The edit after which it needs `new` for `old`, which is as long.
    pub(super) fn redirect(&self, old: &OsStr, new: &OsStr) -> Option<Edit> {
        let own = self.needed.iter().find(|name| **name == old)?;
        Some(self.edit(own.as_bytes().first()?, new.as_bytes().into()))
    }

    fn edit(&self, first: &u8, bytes: Vec<u8>) -> Edit {
        Edit { offset: std::ptr::from_ref(first).addr() - self.bytes.as_ptr().addr(), bytes }
    }

    pub(super) fn edited(&self, edits: &[Edit]) -> Vec<u8> {
        let mut copy = self.bytes.to_vec();
        for Edit { offset, bytes } in edits {
            copy[*offset..][..bytes.len()].copy_from_slice(bytes);
        }
        copy
    }
}

/// Bytes to write over a library's.
pub(super) struct Edit {
    offset: usize,
    bytes: Vec<u8>,
}

impl Symbol<'_> {
    pub(super) fn is_import(&self) -> bool {
        self.entry.is_undefined(Native)
    }

    /// Whether it is an ordinary definition: none that C++ repeats wherever a header is included.
    pub(super) fn is_strong(&self) -> bool {
        self.entry.st_bind() == elf::STB_GLOBAL && self.entry.st_type() != elf::STT_NOTYPE
    }

    /// Whether the loader keeps one for the whole process, as of GCC's `inline` and `static constexpr` data.
    pub(super) fn is_unique(&self) -> bool {
        self.entry.st_bind() == elf::STB_GNU_UNIQUE
    }
}
