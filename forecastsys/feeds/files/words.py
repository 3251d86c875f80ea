"""What column titles and dates say, in the languages that meter data comes in."""

import re
import unicodedata
from functools import lru_cache

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b\u200e\u200f\ufeff]")


def tidy(text: str) -> str:
    """`text` without extra spaces and control codes, and with its accents composed."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


@lru_cache(maxsize=2**16)
def key(text: str) -> str:
    """A normalized form for comparing names, whatever their case, spacing and Unicode form."""
    return tidy(unicodedata.normalize("NFKC", text)).casefold()


def _plain(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ı", "i"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@lru_cache(maxsize=4096)
def words(title: str) -> str:
    """The words of a title, in lower case without accents: `HourEnding_UTC` gives `hour ending utc`."""
    return " ".join(re.findall(r"[^\W_]+", _plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title))))


def _any_word(choices: str, anywhere: str = "") -> re.Pattern[str]:
    """`anywhere` is for the scripts that put no spaces between words."""
    return re.compile("|".join([rf"\b(?:{'|'.join(_plain(choices).split())})\b", *_plain(anywhere).split()]))


# Search these in `words(title)`, or match them in full.
TIME = _any_word(
    "[a-z]*time[a-z]* [a-z]*date day hour period interval epoch unix ts dt ds mtu datum zeit[a-z]* tag "
    "heures? horodat[a-z]* fecha hora data ora tijd tid dato aika czas tarih дата время час 日時 时间 日期"
)
START = _any_word(
    "[a-z]*start[a-z]* [a-z]*begin[a-z]* from hb von ab anfang debut inicio desde inizio van fra od начало"
)
END = _any_word(
    "(?:hour|interval|period|time|date)?end(?:ing|e|s|ed|time|date|zeit)? to until till he bis fin fim hasta fine tot "
    "til slut конец окончание"
)
YEAR = _any_word("year yr yyyy yy jahr annee an ano anno jaar vuosi rok год 年")
MONTH = _any_word("month mon mo mm monat mois mes mese maand kuukausi kk miesiac месяц 月")
DAY = _any_word("day dy dd tag jour dia giorno dag paiva pv dzien день 日")
HOUR = _any_word(
    "hours? hourending hr hh he hb time stunde uhrzeit zeit heures? hora ora uur timme tunti klo godzina godz hodina "
    "saat час время 時刻"
)
MINUTE = _any_word("minutes? min mi mn minuto minuut минута")
PERIOD = _any_word("[a-z]*period[eo]? interval sp isp ptu quarter slot tp")
CALENDAR = _any_word("weekday dow week wochentag holiday season")
TIME_ZONE = _any_word("time.?zone tz utc.?offset offset zeitzone fuseau aikavyohyke")
NAME = _any_word(
    "zones? zona area region[a-z]* name stations? stn meter site node feeder substation series id country "
    "location respondent subba mpan mprn nmi ean cups gebiet зона регион станция"
)
VALUE = _any_word("values? load demand power energy consumption usage temp temperature y [kmg]?wh? wert valeur valor")
UNIT = _any_word(
    "units? uom [a-z]*einheit unite unidade? unita eenheid enhe[td] yksikko jednostka jednotka birimi? единица",
    "単位 单位 單位 단위",
)
LOAD = _any_word(
    "load demand[ae]? consumption usage [a-z]*verbrauch (?:netz)?last bezug consommation consumo carga carico verbruik "
    "forbruk forbrug forbrukning kulutus zuzycie zapotrzebowanie spotreba tuketim нагрузка потребление",
    "需要 负荷 負荷",
)
TEMPERATURE = _any_word("temp [a-z]*temperat[a-z]* lampotila teplota sicaklik температура", "気温 气温 氣溫 温度 기온")
FORECAST = _any_word(
    "forecast[a-z]* fcst predict[a-z]* projected ahead (?:plan|soll)wert "
    "[a-z]*prognos[a-z]* prognoz[a-z]* [a-z]*vorhersage "
    "previs(?:ions?|ione|ao|t[ao]) prevue? programad[ao] pronostic[a-z]* voorspel[a-z]* [a-z]*ennuste predikce "
    r"predpoved tahmini? прогноз\w*",
    "予測 予想 想定 预测 預測 예측",
)
WEATHER = _any_word(
    "[a-z]*humid[a-z]* rhum relh dew.?point dwp[tf] "
    "pressure precip[a-z]* prcp rain(?:fall)? snow(?:fall|.depth) cloud.?cover "
    "visibility wind.?(?:speed|dir[a-z]*|gusts?) wspd wdir [a-z]*feuchte [a-z]*feuchtigkeit taupunkt[a-z]* luftdruck "
    "niederschlag[a-z]* humedad umidita umidade pression presion rosee влажность давление",
    "湿度 濕度 気圧 气压 降水 風速 风速 風向 风向 露点 습도",
)
WIND_OR_SUN = _any_word(
    "rh rf wind$ ^clouds?$ ghi sunshine [a-z]*radiation irradiance [a-z]*strahlung apparent feels wet.?bulb soil"
)
"""No air temperatures, though power may be called so."""
VARIABLES = {
    "temperature": _any_word("^t$ temp [a-z]*temperat[a-z]* lampotila teplota температура", "気温 气温 氣溫 기온"),
    "radiation": _any_word(
        "[a-z]*radiation irradian[a-z]* insolation ghi ssrd ^solar$ [a-z]*strahlung [a-z]*straling rayonnement "
        "radiacion radiacao radiazione [a-z]*sateily радиация",
        "日射 辐射 輻射 일사",
    ),
    "wind": _any_word(
        r"^wind$ ^wind.\d+.?m wind.(?:ms|m.s|kmh|km.h|kph|mph|kt|kts|kn|knots) wind.?(?:speed|spd|velocity) wspd ^ws$ "
        "windgeschwindigkeit windsnelheid vent viento vento vindhastighet tuulen.nopeus ветра",
        "風速 风速 풍속",
    ),
    "humidity": _any_word(
        "[a-z]*humid[a-z]* rh rhum relh ^rf [a-z]*feuchte [a-z]*feuchtigkeit [a-z]*vochtigheid humedad umidita umidade "
        "kosteus влажность",
        "湿度 濕度 습도",
    ),
    "cloud": _any_word(
        "^clouds?$ ^cloud.(?:pct|percent|o[ck]tas?|fraction) (?:cloud|sky).?(?:cover[a-z]*|amount) cloudiness tcc "
        "total.cloud [a-z]*bedeckung[a-z]* [a-z]*bewolk[a-z]* nebulosit[ae] nubosidad pilvisyys "
        "pilvien.maara облачность",
        "雲量 云量 운량",
    ),
}
NEAR_MISS = _any_word(
    "gusts? dir direction [a-z]*richtung direccion direzione rafales? racha max[a-z]* min(?:imum)?(?<!\\d.min) "
    "direct direkte? diffuse? duration dni dhi tilted long.?wave terrestrial thermal net uv ultraviolet "
    "clear.?sky reflected specific absolute low mid high base height dew[a-z]* apparent feels wet soil "
    "ground(?<!above.ground) sea water"
)
"""Measures that are named after a variable, and are not it."""
RUN_DETAIL = _any_word("lead lead.?(?:time|hours?) horizon step (?:forecast|fcst).hour")
ELECTRICAL = _any_word(
    "(?<!high.)(?<!low.)(?<!medium.)voltage frequency power.factor reactive "
    "prices? costs? spannung frequenz blind[a-z]+ [a-z]*preis kosten prix "
    "precio prezzo prijs rrp lmp co2",
    "電圧 电压 电流 无功 価格 价格 使用率",
)
QUALITY = _any_word(
    "qualit[a-z]* flags? estimated? status qc qn calidad kwaliteit kvalitet valid[a-z]* качество", "品質 质量 품질"
)
CODE = _any_word(
    "id no nr number nummer numero code codigo ean mpan mprn index version lat(?:itude)? lon(?:gitude)? elevation",
    "番号 编号 編號",
)
TOTAL = _any_word(
    "totals? subtotal sum summe summa suma somme gesamt totale totaal totalt razem yhteensa average avg mean "
    "mittelwert moyenne media min max minimum maximum peak итого всего сумма 合計 合计"
)

_MONTHS = (
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "jänner feber mrz april mai juni juli august september oktober november desember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "januari februari mrt april maj juni juli augusti september oktober november december",
    "januar februar marts april maj juni juli august september oktober november december",
    "tammikuuta helmikuuta maaliskuuta huhtikuuta toukokuuta kesäkuuta heinäkuuta elokuuta syyskuuta lokakuuta "
    "marraskuuta joulukuuta",
    "styczeń luty marzec kwiecień maj czerwiec lipiec sierpień wrzesień październik listopad grudzień",
    "stycznia lutego marca kwietnia maja czerwca lipca sierpnia września października listopada grudnia",
    "ledna února března dubna května června července srpna září října listopadu prosince",
    "január február március április május június július augusztus szeptember október november december",
    "ianuarie februarie martie aprilie mai iunie iulie august septembrie octombrie noiembrie decembrie",
    "ocak şubat mart nisan mayıs haziran temmuz ağustos eylül ekim kasım aralık",
    "январь февраль март апрель май июнь июль август сентябрь октябрь ноябрь декабрь",
    "января февраля марта апреля мая июня июля августа сентября октября ноября декабря",
    "січня лютого березня квітня травня червня липня серпня вересня жовтня листопада грудня",
)
_WEEKDAYS = (
    "monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag freitag samstag "
    "sonntag lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes miercoles jueves viernes sabado domingo "
    "lunedi martedi mercoledi giovedi venerdi sabato domenica "
    "maandag dinsdag woensdag donderdag vrijdag zaterdag zondag"
)


@lru_cache(maxsize=1024)
def month_number(word: str) -> int | None:
    """The month that `word` names or abbreviates. English takes precedence: `mar` is March, not Finnish November."""
    start = _plain(word)
    for languages in (_MONTHS[:1], _MONTHS):
        found = {
            number
            for language in languages
            for number, name in enumerate(_plain(language).split(), 1)
            if name.startswith(start)
        }
        if len(found) == 1 and len(start) >= 3:
            return found.pop()
    return None


@lru_cache(maxsize=1024)
def is_weekday(text: str) -> bool:
    start = words(text)
    return len(start) >= 2 and any(name.startswith(start) for name in _WEEKDAYS.split())
