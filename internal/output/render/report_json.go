package render

import (
	"bufio"
	"bytes"
	"io"
	"slices"

	"github.com/slbsync/slbsync/pkg/planner"
)

// ReportJSON prints what JSON would, but encodes the objects of the plans one at a time.
// The encoder holds all that it is given as text, which for a fleet is half as much again as the plan.
func ReportJSON(w io.Writer, r *Report) error {
	freeMemory()
	outline, err := outlineOf(r)
	if err != nil {
		return err
	}
	out := &indenter{out: bufio.NewWriter(w)}
	for _, plan := range r.Plans {
		start := bytes.Index(outline, []byte(objectsStart)) + len(objectsStart)
		_, _ = out.Write(outline[:start])
		if err := writeObjects(out, plan.Objects); err != nil {
			return err
		}
		outline = outline[start:]
	}
	_, _ = out.Write(outline)
	return out.out.Flush()
}

// objectsStart cannot be a part of a string, in which quotes are escaped.
const objectsStart = `"objects":[`

// outlineOf encodes a report whose plans have no objects.
func outlineOf(r *Report) ([]byte, error) {
	outline := *r
	outline.Plans = slices.Clone(r.Plans)
	for i, plan := range r.Plans {
		emptied := *plan
		emptied.Objects = []*planner.Object{}
		outline.Plans[i] = &emptied
	}
	var data bytes.Buffer
	err := newEncoder(&data).Encode(outline)
	return data.Bytes(), err
}

func writeObjects(out *indenter, objects []*planner.Object) error {
	var data bytes.Buffer
	encoder := newEncoder(&data)
	for i, object := range objects {
		data.Reset()
		if i > 0 {
			data.WriteByte(',')
		}
		if err := encoder.Encode(object); err != nil {
			return err
		}
		_, _ = out.Write(bytes.TrimSpace(data.Bytes()))
	}
	return nil
}
