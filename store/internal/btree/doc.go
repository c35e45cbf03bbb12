// Package btree reads the pages of a bbolt file without trusting them, and writes the few
// that mending it takes.
//
// bbolt has no checksums on its page structure. It answers a damaged page with a panic, an
// endless descent, or a write that spreads the damage. Here every page is checked before it
// is used, and a bad one is a [*Damage] that names the keys it held, after which reading
// goes on.
//
// The layout is that of bbolt's data format 2 with pages of 4 KiB, in the machine's byte order.
package btree
