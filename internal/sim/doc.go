// Package sim simulates Alibaba Cloud's Classic Load Balancer API, version 2014-05-15, and ECS's DescribeInstances.
//
// It shares no code with the client, so that the two do not share mistakes. Where the vendor's documents
// are silent it gives the harsher answer; [Lenient] selects the kinder ones, and [Options] some that are harsher still.
// A refusal for which the vendor names no code gets one of the simulator's own.
// IDs and addresses follow from counters, so equal calls give equal results.
//
// # In tests
//
// [Server.Transport] reaches a simulator with no socket or goroutine, and works under testing/synctest.
// Package simtest joins one to the engine on a fast clock.
//
//   - Time: [Options.Now] and [Server.Advance].
//   - Trouble: [Options.Intercept], [Faults], [Options.ReadLag], [Server.SetSick], [Server.SetSickAt] and [Server.SetInstances].
//   - Other writers: [Server.Do] acts behind the client's back, as at the console.
//   - Judging: [Server.Request] says what a request gets, [Server.Routes] whether each route has a healthy backend,
//     [Server.Listeners] who is admitted, and [Server.Snapshot] whether two accounts are configured alike.
//     [Options.Observe] is the place to ask after each call.
//
// The module test/sdk drives the simulator with the vendor's Go SDKs, and checks that they know each field of its replies.
//
// # The state file
//
// Each write replaces the file by a rename before the reply is sent, so a killed process loses no acknowledged write.
// It is not synced to disk. Processes take turns through FILE.lock, which also records the service's time, so that
// time never runs backwards between them. Nonces, rate windows, counts, added keys and the past that lagging reads
// see belong to the process, and are not stored.
//
// # Speed
//
// A call costs the same in memory whatever the size of the fleet. A write to a state file, or with read lag on,
// costs more as the fleet grows. BenchmarkCall and BenchmarkRequests measure it.
package sim
