package creds

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// Secret returns the systemd credential of a name, or else the variable of that name.
// It is empty if there is neither. The end of the line is no part of it.
func Secret(name string) (string, error) {
	value := os.Getenv(name)
	if dir := os.Getenv("CREDENTIALS_DIRECTORY"); dir != "" {
		text, err := readText(filepath.Join(dir, name))
		if err == nil {
			value = string(text)
		} else if !errors.Is(err, fs.ErrNotExist) {
			return "", fmt.Errorf("cannot read a systemd credential: %w", err)
		}
	}
	return strings.TrimRight(value, "\r\n"), nil
}
