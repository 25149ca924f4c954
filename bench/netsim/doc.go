// Package netsim measures the simulator and the proxy beside their peers.
//
// The measurements are written as a test because only a test can open a
// synctest bubble. It asserts no speed, only that each contender did the work,
// and without the -table flag it does a small fraction of that work.
package netsim
