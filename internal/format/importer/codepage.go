package importer

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

const westernCodePage = "windows-1252"

// The marks above ASCII that Western tables have. Others, such as ¶ and ¤, are
// far more often halves of Chinese, Japanese or Korean characters.
const (
	punctuation = "\u00a0\u00ad‘’‚“”„«»´–—…·"
	signs       = "°ºªµ²³±×÷¼½¾€£¥¢§©®™‰•¿¡"
)

// verdict is what a piece of text shows about being in windows-1252.
type verdict int

const (
	undecided verdict = iota // it reads as well in another code page
	western
	foreign
)

// isWestern reports whether a source without a byte-order mark is plainly in
// windows-1252: some word or sign speaks for that, and none against it. Any bytes
// decode in that code page, but other scripts then give words like "Òåìï" or "ÎÂ¶È".
func isWestern(ctx context.Context, src Source) (bool, error) {
	file, err := src.Watch(nil).Open()
	if err != nil {
		return false, err
	}
	defer file.Close()
	text := bufio.NewReaderSize(file, sniffSize)
	head, _ := text.Peek(4) // an error comes again below
	if markedEncoding(head) != "" {
		return false, nil
	}
	var found spellingEvidence
	for found.verdict != foreign && ctx.Err() == nil {
		block, err := text.Peek(sniffSize)
		if err != nil && !errors.Is(err, io.EOF) {
			return false, err
		}
		if len(block) == 0 {
			break
		}
		// A full block ends after a separator, so that no word is cut in two.
		if end := bytes.LastIndexAny(block, "\r\n\t ,;"); err == nil && end >= 0 {
			block = block[:end+1]
		}
		found.see(block)
		_, _ = text.Discard(len(block)) // they are in the buffer
	}
	return found.isWestern(), ctx.Err()
}

// spellingEvidence is what the bytes above ASCII have shown so far.
type spellingEvidence struct {
	verdict          verdict
	icelandic, acute bool // letters of those kinds were met
	// Words were met that are Western, and that may not be.
	westernWord, openWord bool
}

func (e *spellingEvidence) isWestern() bool {
	// Many code pages have signs such as ° in the same place, so those vouch for no word.
	if e.verdict != western || e.openWord && !e.westernWord {
		return false
	}
	// Turkish has ı, ş and ğ where Icelandic has ý, þ and ð, but no acute accents.
	return !e.icelandic || e.acute
}

func (e *spellingEvidence) see(block []byte) {
	at := func(i int) rune {
		if i < 0 || i >= len(block) {
			return ' '
		}
		return charmap.Windows1252.DecodeByte(block[i])
	}
	for i := 0; i < len(block) && e.verdict != foreign; i++ {
		if block[i] < utf8.RuneSelf {
			continue
		}
		if !isLatinLetter(at(i)) {
			e.verdict = max(e.verdict, judgeMark(at(i-1), at(i), at(i+1)))
			continue
		}
		for isLatinLetter(at(i - 1)) {
			i--
		}
		afterMark := at(i-1) >= utf8.RuneSelf
		var word []rune
		for ; isLatinLetter(at(i)); i++ {
			// Real UTF-8 is here, except that "groß“" is valid by chance.
			if _, size := utf8.DecodeRune(block[i:]); size > 1 && at(i) != 'ß' {
				e.verdict = foreign
			}
			word = append(word, at(i))
			e.icelandic = e.icelandic || strings.ContainsRune("ýþðÝÞÐ", at(i))
			e.acute = e.acute || strings.ContainsRune("áéíóúÁÉÍÓÚ", at(i))
		}
		i--
		judged := judgeWord(word, afterMark)
		e.verdict = max(e.verdict, judged)
		e.westernWord = e.westernWord || judged == western
		e.openWord = e.openWord || judged == undecided
	}
}

func isLatinLetter(r rune) bool {
	return unicode.IsLetter(r) && !strings.ContainsRune("ºªµƒˆ", r)
}

// judgeWord judges a word that has a letter above ASCII. In Western words such
// letters stand among plain ones; in other scripts they stand together.
func judgeWord(word []rune, afterMark bool) verdict {
	plain, run, longestRun := 0, 0, 0
	plainPair := false
	for i, r := range word {
		if r < utf8.RuneSelf {
			plain++
			plainPair = plainPair || i > 0 && run == 0
			run = 0
			continue
		}
		run++
		longestRun = max(longestRun, run)
		last := i == len(word)-1
		switch {
		case i > 0 && unicode.IsUpper(r) && unicode.IsLower(word[i-1]) && (last || run > 1):
			return foreign
		case i == 0 && !last && unicode.IsLower(r) && unicode.IsUpper(word[1]): // "øC" is °C in DOS
			return foreign
		case !last && (r == 'ì' || r == 'ù'): // these only end words; inside, they are Czech ě and ů
			return foreign
		}
	}
	switch {
	case len(word) == 1 && !afterMark && strings.ContainsRune("àØ", word[0]): // French "at", German "mean"
		return western
	case len(word) == 1 && strings.ContainsRune("àÀáÁåÅéÉèÈíÍóöÖøØ", word[0]): // words, and points of the compass
		return undecided
	case plain == 0, longestRun > 3, longestRun == 3 && plain < 2:
		return foreign
	case longestRun == 2 && plain < 2:
		return undecided
	case !plainPair && (afterMark || word[0] >= utf8.RuneSelf && len(word)%2 == 0): // "ÅdÁM" is Big5
		return undecided
	}
	return western
}

// judgeMark judges a character above ASCII that is no letter, by its neighbours.
func judgeMark(before, mark, after rune) verdict {
	isPunctuation := func(r rune) bool { return strings.ContainsRune(punctuation, r) }
	crowds := func(r rune) bool { return r >= utf8.RuneSelf && !isPunctuation(r) }
	inWord := unicode.IsLower(before) && unicode.IsLower(after)
	switch {
	case mark == '¹' && before == '-': // as in s-¹
		return western
	case !isPunctuation(mark) && !strings.ContainsRune(signs, mark):
		return foreign
	case !isPunctuation(mark) && mark != '¿' && mark != '¡' && (crowds(before) || crowds(after)):
		return foreign
	case inWord && !strings.ContainsRune("\u00a0\u00ad’´–—…·²", mark):
		return foreign
	case mark == '³' && unicode.IsLetter(before) && !strings.ContainsRune("mMt", before): // Polish ł, not m³ or ft³
		return foreign
	case before >= utf8.RuneSelf, mark == '¿', mark == '¡':
		return undecided
	case after < '@', startsUnit(mark, after), inWord && mark == '’':
		return western
	}
	// In Shift JIS and Big5, a character's second byte may be ASCII from @ on.
	return undecided
}

// startsUnit reports whether a mark and a letter start a unit, such as °C or µg.
func startsUnit(mark, letter rune) bool {
	return (mark == '°' || mark == 'º') && strings.ContainsRune("CFKcfNSEWO", letter) ||
		mark == 'µ' && strings.ContainsRune("gmslSAVWTM", letter) ||
		strings.ContainsRune("\u00a0€£", mark)
}
