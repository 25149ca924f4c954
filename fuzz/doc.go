// Package fuzz holds the native Go fuzz targets of every protocol: its decoder,
// its codec's round trip, its server core and its client core. They are seeded
// from the golden vectors. docs/fuzzing.md says how to run them.
package fuzz
