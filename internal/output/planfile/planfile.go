// Package planfile stores a plan for review, and later tells whether a fresh one is the same.
//
// Nothing in a saved plan is ever executed. It is only compared, so the format
// has types of its own, which hold what a plan does and none of its wording or
// inner workings. Those can then change from one release to the next.
package planfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"time"

	"github.com/slbsync/slbsync/internal/output/render"
)

const (
	formatVersion = 1
	revision      = 1
	kind          = "slbsync plan"
	maxSize       = 64 << 20
	// maxItems bounds the memory that decoding takes. It counts commas.
	maxItems = 2_000_000
)

// File is a saved plan. It holds no secret. Every later release must read it:
// one may add fields that older ones can ignore, and anything else takes a new version.
type File struct {
	FormatVersion int    `json:"formatVersion"`
	Kind          string `json:"kind"`
	// Revision counts the additions to the format. The first release wrote none.
	Revision int `json:"revision,omitempty"`
	// Release is the version of slbsync that saved it.
	Release string `json:"release"`
	Flags   Flags  `json:"flags"`
	Plans   []plan `json:"plans"`
}

// Flags are those that the plan was made with. They are part of what is reviewed.
type Flags struct {
	Adopt                bool     `json:"adopt"`
	Prune                bool     `json:"prune"`
	AllowDisruption      bool     `json:"allowDisruption"`
	AllowBilling         bool     `json:"allowBilling"`
	NoProbe              bool     `json:"noProbe,omitempty"`
	Retry                bool     `json:"retry,omitempty"`
	Only                 []string `json:"only,omitempty"`
	Owner                string   `json:"owner,omitempty"`
	Region               string   `json:"region,omitempty"`
	DrainSeconds         float64  `json:"drainSeconds"`
	HealthTimeoutSeconds float64  `json:"healthTimeoutSeconds"`
}

// Write saves the file. It replaces an earlier plan, but nothing else: a slip
// of --out must not cost anyone a topology or a key.
func (f *File) Write(path string) error {
	var data bytes.Buffer
	if err := render.JSON(&data, f); err != nil {
		return err
	}
	if tooLarge(data.Bytes()) {
		return fmt.Errorf("the plan is %s; split it with --only", overLimit)
	}
	if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() && info.Size() > 0 {
		if start, err := readStart(path, 256); err == nil && !bytes.Contains(start, []byte(`"`+kind+`"`)) {
			return fmt.Errorf("%s exists and is not a saved plan, so it is left as it is; remove it or choose another name", path)
		}
	}
	if err := replace(path, data.Bytes()); err != nil {
		return fmt.Errorf("saving the plan: %w", err)
	}
	return nil
}

var overLimit = fmt.Sprintf("larger than a saved plan may be, which is %d MiB and %d values", maxSize>>20, maxItems)

func tooLarge(data []byte) bool {
	return len(data) > maxSize || bytes.Count(data, []byte(",")) > maxItems
}

func readStart(path string, size int64) ([]byte, error) {
	source, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer source.Close()
	return io.ReadAll(io.LimitReader(source, size))
}

// Read opens a saved plan.
func Read(path string) (*File, error) {
	data, err := readStart(path, maxSize+1)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("the saved plan %s does not exist; `slbsync plan --out` saves one", path)
	case err != nil:
		return nil, fmt.Errorf("reading the saved plan: %w", err)
	case tooLarge(data):
		return nil, fmt.Errorf("%s is %s", path, overLimit)
	}
	var f File
	// A value of the wrong type does not stop the decoding, so a newer file is known as one.
	err = json.Unmarshal(bytes.TrimPrefix(data, []byte("\ufeff")), &f)
	switch {
	case f.Kind == kind && f.FormatVersion > formatVersion:
		return nil, fmt.Errorf("%s has format version %d, and this slbsync reads version %d; upgrade it, or plan again", path, f.FormatVersion, formatVersion)
	case f.Kind != kind && !bytes.Contains(data, []byte(`"`+kind+`"`)):
		return nil, fmt.Errorf("%s is not a saved plan; save one with `slbsync plan --out FILE`, which is not the same as -o json", path)
	case err != nil || !f.whole():
		return nil, fmt.Errorf("the saved plan %s is damaged or cut short; plan again", path)
	}
	return &f, nil
}

func (f *File) whole() bool {
	// A wait must fit a time.Duration.
	valid := func(seconds float64) bool { return seconds >= 0 && seconds < time.Duration(1<<63-1).Seconds() }
	return f.Kind == kind && f.FormatVersion == formatVersion && len(f.Plans) > 0 && valid(f.Flags.DrainSeconds) && valid(f.Flags.HealthTimeoutSeconds) &&
		!slices.ContainsFunc(f.Plans, func(p plan) bool { return p.Owner == "" || p.Region == "" || p.Objects == nil })
}
