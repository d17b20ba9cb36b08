// Package postgres reads a Postgres database, version 15 or later, through
// logical replication with the built-in pgoutput plugin.
//
// Three things run side by side in a session:
//
//   - The stream decodes whole transactions from a replication slot. It takes them
//     from a walsender, or through SQL while it is far behind, which is faster.
//   - The catalog is polled, because the log says nothing of DDL. A mirror moves to
//     the catalog's shape at once and older rows in the stream are adapted to it.
//     Whatever cannot be proved to leave old rows right defines the table anew.
//   - History is read in key ranges, each in a short transaction of its own.
//
// A table's description holds the log position at which it was made. Transactions
// that committed before it are left to the copy, and later ones are streamed.
//
// This package checks a server and opens sessions. The parts under internal do the
// rest, and each imports only those on lines below its own:
//
//	stream, history       changes from the slot; rows from the tables
//	tracker               what DDL makes of each table
//	schema, publication   a table's stored shape; which tables are published
//	catalog, slot         the system catalogs; the replication slot
//	server                settings, identity, and what queries can see
//	wire                  connections, quoting and errors
//	pgoutput, pgtext      parsers of messages, and of values
package postgres
