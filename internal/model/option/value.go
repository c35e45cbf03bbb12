package option

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/common/model"

	"github.com/almanac/almanac/internal/model/slot"
)

func valid(ok bool) error {
	if ok {
		return nil
	}
	return errInvalid
}

func parseMillis(v string) (int64, error) {
	d, err := model.ParseDuration(v)
	millis := time.Duration(d).Milliseconds()
	return millis, valid(err == nil && millis > 0)
}

func setSeasons(s *Settings, v string) error {
	s.Seasons = []Season{}
	if v == "none" {
		return nil
	}
	for text := range strings.SplitSeq(v, ",") {
		var season Season
		var err error
		if season.Slots, err = strconv.Atoi(strings.TrimSpace(text)); err != nil {
			season.Slots = 0
			season.Size, err = slot.ParseSize(strings.TrimSpace(text))
		} else if season.Slots < 1 || season.Slots > MaxChosenSlots {
			err = errInvalid
		}
		if err != nil || len(s.Seasons) == 3 || slices.Contains(s.Seasons, season) {
			return errInvalid
		}
		s.Seasons = append(s.Seasons, season)
	}
	return nil
}

// parseLimit reads an end of the valid range, where none stands for an infinity of that sign.
func parseLimit(v string, sign int) (*float64, error) {
	if v == "none" {
		return new(math.Inf(sign)), nil
	}
	limit, err := strconv.ParseFloat(v, 64)
	return &limit, valid(err == nil && limit-limit == 0)
}

// signOf reads three words as -1, 0 and 1 into the field that place picks.
func signOf(place func(*Settings) *int, negative, zero, positive string) func(*Settings, string) error {
	return func(s *Settings, v string) error {
		index := slices.Index([]string{negative, zero, positive}, v)
		*place(s) = index - 1
		return valid(index >= 0)
	}
}

func setMinChange(s *Settings, v string) error {
	if v == "none" {
		return nil
	}
	number, percent := strings.CutSuffix(v, "%")
	change, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if percent {
		s.MinShare = change / 100
	} else {
		s.MinChange = change
	}
	return valid(err == nil && change >= 0 && !math.IsInf(change, 1))
}

// whole reads a whole number from least to most into the field that place picks.
func whole(least, most int, place func(*Settings) *int) func(*Settings, string) error {
	return func(s *Settings, v string) error {
		n, err := strconv.Atoi(v)
		*place(s) = n
		return valid(err == nil && n >= least && n <= most)
	}
}

// oneOf reads one of a few words into the field that place picks.
func oneOf(place func(*Settings) *string, words ...string) func(*Settings, string) error {
	return func(s *Settings, v string) error {
		*place(s) = v
		return valid(slices.Contains(words, v))
	}
}
