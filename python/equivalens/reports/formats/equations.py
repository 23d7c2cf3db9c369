"""An equation in MathML for the page, and in Word's own markup."""

from html import escape

from equivalens.reports.mathematics import Atom, Brackets, Fraction, Parts, Root, Scripts, Sum

OFFICE_MATH = 'xmlns:m="http://schemas.openxmlformats.org/officeDocument/2006/math"'
_FONT = '<w:rPr><w:rFonts w:ascii="Cambria Math" w:hAnsi="Cambria Math"/></w:rPr>'


def _element(tag: str, *content: str) -> str:
    return f"<{tag}>{''.join(content)}</{tag}>"


def mathml(parts: Parts) -> str:
    return _element("mrow", *map(_in_mathml, parts))


def _in_mathml(part: object) -> str:
    match part:
        case Atom(text, "variable"):
            return "".join(_element("mi", escape(letter)) for letter in text)
        case Atom(text, kind):
            return _element({"word": "mtext", "number": "mn", "operator": "mo"}[kind], escape(text))
        case Fraction(above, below):
            return _element("mfrac", mathml(above), mathml(below))
        case Scripts(base, lower, upper):
            tag = "m" + "sub" * bool(lower) + "sup" * bool(upper)
            return _element(tag, *(mathml(each) for each in (base, lower, upper) if each))
        case Root(inner):
            return _element("msqrt", mathml(inner))
        case Brackets(inner, marks):
            # Only around a fraction or a sum are brackets taller than the line.
            is_tall = any(tag in mathml(inner) for tag in ("<mfrac>", "<munder>"))
            first, last = (f'<mo stretchy="{str(is_tall).lower()}">{mark}</mo>' for mark in marks)
            return _element("mrow", first, mathml(inner), last)
        case Sum(index, terms):
            return _element("munder", "<mo>∑</mo>", mathml(index)) + mathml(terms)
    raise TypeError(part)


def office_math(parts: Parts) -> str:
    return "".join(map(_in_office_math, parts))


def _in_office_math(part: object) -> str:
    match part:
        case Atom(text, kind):
            style = {"word": "<m:nor/>", "variable": ""}.get(kind, '<m:sty m:val="p"/>')
            written = f'<m:t xml:space="preserve">{escape(text)}</m:t>'
            return _element("m:r", _element("m:rPr", style) * bool(style), _FONT, written)
        case Fraction(above, below):
            return _element("m:f", _slot("num", above), _slot("den", below))
        case Scripts(base, lower, upper):
            tag = "m:s" + "Sub" * bool(lower) + "Sup" * bool(upper)
            slots = {"e": base, "sub": lower, "sup": upper}
            return _element(tag, *(_slot(name, each) for name, each in slots.items() if each))
        case Root(inner):
            settings = '<m:radPr><m:degHide m:val="1"/></m:radPr><m:deg/>'
            return _element("m:rad", settings, _slot("e", inner))
        case Brackets(inner, marks):
            settings = (
                f'<m:dPr><m:begChr m:val="{marks[0]}"/><m:endChr m:val="{marks[1]}"/></m:dPr>'
            )
            return _element("m:d", settings, _slot("e", inner))
        case Sum(index, terms):
            settings = '<m:chr m:val="∑"/><m:limLoc m:val="undOvr"/><m:supHide m:val="1"/>'
            slots_of_sum = _slot("sub", index), "<m:sup/>", _slot("e", terms)
            return _element("m:nary", _element("m:naryPr", settings), *slots_of_sum)
    raise TypeError(part)


def _slot(name: str, parts: Parts) -> str:
    return _element(f"m:{name}", office_math(parts))
