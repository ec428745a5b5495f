// Package logs sets up zap, and words what calls and steps have to report.
package logs

import (
	"fmt"
	"io"
	"sync"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/slbsync/slbsync/internal/output/render"
	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// New returns a logger that writes JSON, or else lines for people.
func New(w io.Writer, level zapcore.Level, asJSON bool) *zap.Logger {
	cfg := zapcore.EncoderConfig{
		TimeKey: "time", LevelKey: "level", MessageKey: "message",
		EncodeTime: zapcore.RFC3339NanoTimeEncoder, EncodeLevel: zapcore.LowercaseLevelEncoder, EncodeDuration: zapcore.StringDurationEncoder,
	}
	encoder := zapcore.NewJSONEncoder(cfg)
	if !asJSON {
		cfg.EncodeTime, cfg.ConsoleSeparator = zapcore.TimeEncoderOfLayout(time.TimeOnly), " "
		encoder = zapcore.NewConsoleEncoder(cfg)
	}
	return zap.New(zapcore.NewCore(encoder, zapcore.Lock(zapcore.AddSync(escaper{w})), level))
}

// Attempts logs each API call with its RequestId: writes at the given level, reads at debug.
func Attempts(log *zap.Logger, writes zapcore.Level) func(rpc.Attempt) {
	return func(a rpc.Attempt) {
		level := zap.DebugLevel
		if rpc.IsWrite(a.Action) {
			level = writes
		}
		if entry := log.Check(level, "call"); entry != nil {
			entry.Write(zap.String("action", a.Action), zap.String("requestId", a.RequestID), zap.Int("attempt", a.Number),
				zap.Int("status", a.Status), zap.Duration("took", a.Duration), zap.Error(a.Err))
		}
	}
}

const (
	// noteworthyWait is how long a call must wait before that is worth a line.
	noteworthyWait = 5 * time.Second
	// These are the least times between two such lines about one action. Keeping
	// to the quota is routine, and a Tracker says how it is going.
	pacingEvery  = 10 * time.Minute
	troubleEvery = time.Minute
)

// Waits logs the long waits of calls, now and then.
func Waits(log *zap.Logger) func(rpc.Wait) {
	var mu sync.Mutex
	quietUntil := map[[2]string]time.Time{}
	return func(w rpc.Wait) {
		mu.Lock()
		defer mu.Unlock()
		key := [2]string{w.Action, w.Reason}
		if w.Duration < noteworthyWait || time.Now().Before(quietUntil[key]) {
			return
		}
		why, every := "the service answered "+w.Reason, troubleEvery
		if w.Reason == "pacing" {
			why, every = "its quota is used up", pacingEvery
		}
		quietUntil[key] = time.Now().Add(every)
		log.Info(fmt.Sprintf("%s waits %s, since %s; %s in line", w.Action, render.Duration(w.Duration.Round(time.Second)), why, text.Count(w.Queued, "call")))
	}
}
