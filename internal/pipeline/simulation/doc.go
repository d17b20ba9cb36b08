// Package simulation tests the pipeline from outside, with no server, no disk and no clock.
//
// A scripted source feeds a real pipeline and a real store on a file system in memory,
// under [testing/synctest]. The sink is the embedded one, or a remote one in memory. Every
// call of the source, the remote sink and the disk passes a named moment, at which a
// script can hold it up, fail it, kill the process or cut the power.
//
// The source's tables are plain maps, kept as of every transaction. Whenever the pipeline
// is at rest the mirrors are checked against them, so a script states only what is
// special to its case. testdata/README.md has the language. TestRandom writes such
// scripts from a seed, and prints the one that fails.
//
//	model, statements         the source's tables, and what a mirror must hold
//	source, events, history   the source, as a database or as topics
//	remote                    the remote sink
//	faults, process           moments, and one run of the daemon
//	settings, adapter         the configuration, and the only file that knows the pipeline
//	world, checks             time and restarts; Equal, Once and Whole
//	script, commands          the language
//	random, random_changes    the seeded scripts
package simulation
