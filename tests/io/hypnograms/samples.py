"""One short night, written in each text format from that format's description."""

import json
from datetime import datetime, timedelta
from itertools import groupby

START = datetime(2021, 3, 14, 23, 57, 30)
# R&K's stages, with M for movement. The night crosses midnight.
RK = list("WW12234422RRM2WW" * 3)
STAGES = [{"W": 0, "1": 1, "2": 2, "3": 3, "4": 3, "R": 4, "M": -1}[stage] for stage in RK]


def spelled(names):
    return [dict(zip("W1234RM", names.split(","), strict=True))[stage] for stage in RK]


def at(epoch, seconds=0):
    return START + timedelta(seconds=30 * epoch + seconds)


def lines(*rows):
    return "".join(f"{row}\n" for row in rows)


NAMES = spelled("W,N1,N2,N3,N3,REM,?")
RK_CODES = spelled("0,1,2,3,4,5,6")
DOD_CODES = spelled("0,1,2,3,3,4,-1")


def nsrr():
    def event(kind, concept, start, duration):
        return (
            f"<ScoredEvent><EventType>{kind}</EventType><EventConcept>{concept}</EventConcept>"
            f"<Start>{start:.1f}</Start><Duration>{duration:.1f}</Duration></ScoredEvent>"
        )

    sleep = ",".join(f"Stage {n} sleep|{n}" for n in range(1, 5))
    events, onset = [event("", "Recording Start Time", 0, 9999)], 0
    events.append(event("Arousals|Arousals", "Arousal|Arousal ()", 95.5, 4))
    for concept, run in groupby(spelled(f"Wake|0,{sleep},REM sleep|5,Movement|6")):
        duration = 30 * len(list(run))
        events.append(event("Stages|Stages", concept, onset, duration))
        onset += duration
    return lines(
        '<?xml version="1.0" encoding="UTF-8"?>',
        "<PSGAnnotation><EpochLength>30</EpochLength><ScoredEvents>",
        *events,
        "</ScoredEvents></PSGAnnotation>",
    )


def profusion(codes=RK_CODES, step=30):
    stages = "".join(f"<SleepStage>{code}</SleepStage>" for code in codes)
    return (
        f"<CMPStudyConfig><EpochLength>{step}</EpochLength><ScoredEvents/>"
        f"<SleepStages>{stages}</SleepStages></CMPStudyConfig>"
    )


def hmc():
    names = enumerate(spelled("W,N1,N2,N3,N3,R,?"))
    rows = [f"{at(i):%d.%m.%y, %H.%M.%S}, {30 * i}, 30, Sleep stage {s}, " for i, s in names]
    rows.insert(2, f"{at(1, 3):%d.%m.%y, %H.%M.%S}.430, 33.43, 0, Lights off, EEG F4-A1")
    return lines("Date, Time, Recording onset, Duration, Annotation, Linked channel", *rows)


def remlogic():
    names = enumerate(spelled("S0,S1,S2,S3,S4,REM,MT"))
    rows = [f"{s}\tUnknown Position\t{at(i):%H:%M:%S}\tSLEEP-{s}\t30\tROC-LOC" for i, s in names]
    rows.insert(4, f"S4\tUnknown Position\t{at(3, 7):%H:%M:%S}\tMCAP-A1\t30\tEEG-F4-C4")
    return lines(
        "RemLogic Event Export",
        "Patient:\tRosalind Example",
        "Recording Date:\t14/03/2021",
        "",
        "Events Included:",
        *("MCAP-A1", "SLEEP-REM", "SLEEP-S0", "SLEEP-S1", "SLEEP-S2"),
        "",
        "Sleep Stage\tPosition\tTime [hh:mm:ss]\tEvent\tDuration[s]\tLocation",
        *rows,
    )


def noxturnal(header="Heure de début,Heure de fin,Évènement,Durée,", wake="Éveil"):
    def row(epoch, offset, name, duration):
        began, ended = at(epoch, offset), at(epoch, offset + duration)
        return f"{began:%d/%m/%Y %H:%M:%S},{ended:%d/%m/%Y %H:%M:%S},{name},{duration},"

    names = enumerate(spelled(f"{wake},N1,N2,N3,N3,REM,Artefact"))
    rows = [row(epoch, 0, name, 30) for epoch, name in names]
    rows[4:4] = [row(3, 2, "Artefact", 25), row(3, 5, "Désat", 9.333)]
    return lines(header, "[],[],[],[s],", row(0, -20, "Début de l'analyse", 0), *rows)


def domino():
    names = enumerate(spelled("Wake,N1,N2,N3,N4,Rem,Movement"))
    return lines(
        "Signal ID: SchlafProfil\\profil",
        f"Start Time: {START:%d.%m.%Y %H:%M:%S}",
        "Events list: N4,N3,N2,N1,Rem,Wake,Movement",
        "Rate: 30 s",
        "",
        *(f"{at(epoch):%H:%M:%S},000; {name}" for epoch, name in names),
    )


def luna(header=True):
    names = enumerate(spelled("W,N1,N2,N3,NREM4,R,M"))
    rows = [f"{name}\t.\t.\t{30 * i}.000\t{30 * i + 30}.000\t." for i, name in names]
    rows.insert(3, "arousal\t.\tC3\t71.500\t80.000\t.")
    return lines(*["class\tinstance\tchannel\tstart\tstop\tmeta"] * header, *rows)


def luna_xml():
    def instance(name, start, duration):
        times = f"<Start>{start}</Start><Duration>{duration}</Duration>"
        return f'<Instance class="{name}">{times}</Instance>'

    names = enumerate(spelled("wake,NREM1,NREM2,NREM3,NREM4,REM,unscored"))
    instances = [instance(name, 30 * epoch, 30) for epoch, name in names]
    instances += [instance("arousal", 85, 12), instance("lights_off", 45, 1365)]
    head = "<Annotations><StartTime>23.57.30</StartTime><Instances>"
    return lines(head, *instances, "</Instances></Annotations>")


def philips():
    changes = runs(
        '<Stage Type="{s}" Start="{onset}"/>',
        spelled("Wake,NonREM1,NonREM2,NonREM3,NonREM3,REM,NotScored"),
    )
    return lines(
        '<PatientStudy xmlns="http://www.respironics.com/PatientStudy.xsd">',
        f"<Acquisition><Sessions><Session><RecordingStart>{START.isoformat()}</RecordingStart>",
        "<Duration>1440</Duration><LightsOff>45</LightsOff><LightsOn>1410</LightsOn>",
        "</Session></Sessions></Acquisition><ScoringData><StagingData>",
        "<MachineStaging><NeuroAdultAASMStaging>",
        '<Stage Type="REM" Start="0"/>',
        "</NeuroAdultAASMStaging></MachineStaging>",
        '<UserStaging><NeuroRKStaging><Stage Type="NotScored" Start="0"/></NeuroRKStaging>',
        "<NeuroAdultAASMStaging>",
        *changes,
        "</NeuroAdultAASMStaging></UserStaging></StagingData></ScoringData></PatientStudy>",
    )


def scoringhero(sources=("human",) * 48):
    names = zip(spelled("Wake,N1,N2,N3,N3,REM,"), spelled("1,-1,-2,-3,-3,0,2"), strict=True)
    epochs = [
        {"epoch": i + 1, "start": 30 * i, "end": 30 * i + 30, "stage": name or None}
        | {"digit": int(digit), "source": sources[i]}
        for i, (name, digit) in enumerate(names)
    ]
    marks = (("Artefact", 131), ("Lights off", 45), ("Lights on", 1410))
    events = [{"event": name, "start": start, "end": start + 2} for name, start in marks]
    return json.dumps([epochs, events], indent=1)


def snooz():
    rows = [f"stage\t{code}\t{30 * i}\t30\t[]" for i, code in enumerate(RK_CODES)]
    rows[2:2] = ["note\tlights_off\t45\t0\t[]", "artifact\t2\t50\t30\t['C4-M1']"]
    return lines(
        "group\tname\tstart_sec\tduration_sec\tchannels", *rows, "note\tlights_on\t1410\t0\t[]"
    )


def numbered(header, template, labels=NAMES):
    rows = (template.format(s=s, i=i, n=i + 1, t=30 * i, at=at(i)) for i, s in enumerate(labels))
    return lines(*header, *rows)


def runs(template, labels=NAMES):
    rows, first = [], 0
    for name, run in groupby(labels):
        last = first + len(list(run))
        seconds = {"onset": 30 * first, "end": 30 * last, "length": 30 * (last - first)}
        rows.append(template.format(s=name, first=first + 1, last=last, n=last - first, **seconds))
        first = last
    return rows


def repeated(codes, times):
    return [code for code in codes for _ in range(times)]


SAMPLES = {
    "plain.txt": lines(*NAMES),
    "digits.txt": lines(*RK),
    "one_line.txt": " ".join(NAMES),
    "night-nsrr.xml": nsrr(),
    "night-profusion.xml": profusion(),
    "SN001_sleepscoring.txt": hmc(),
    "HypnogramR&K_subject1.txt": lines("[Hypnogram]", *repeated(spelled("5,3,2,1,0,4,-1"), 6)),
    "HypnogramAASM_subject1.txt": lines("[Hypnogram]", *repeated(spelled("5,3,2,1,1,4,0"), 6)),
    "00000000-1111-2222-3333-abcdefabcdef.json": json.dumps(STAGES),
    "names.json": json.dumps(NAMES),
    "two_columns.STA": numbered([], "{n}\t{s}.0", spelled("0,1,2,3,4,5,7")),
    "spaces.sta": numbered([], "{n}  {s} 0", spelled("0,1,2,3,4,5,7")),
    "n1.txt": remlogic(),
    "noxturnal.csv": noxturnal(),
    "other_language.csv": noxturnal("Inizio,Fine,Tipo,Durata,", "Veglia"),
    "Sleep profile.txt": domino(),
    "luna.annot": luna(),
    "bare.annot": luna(header=False),
    "luna.xml": luna_xml(),
    "philips.rml": philips(),
    "scoringhero.json": scoringhero(),
    "snooz.tsv": snooz(),
    "changes.csv": lines(
        "onset,stage", *runs("{onset},{s}", spelled("W,S1,S2,S3,S4,REM,MT")), "1410,W"
    ),
    "luna.eannot": lines(*spelled("W,N1,N2,N3,NREM4,R,L")),
    "visbrain.hyp": lines(
        *("time_base 10.000000", "sampling_period 0.01", "epoch_nb 144", "epoch_list"),
        *repeated(spelled("0,1,2,3,4,5,-1"), 3),
    ),
    "visbrain.txt": lines("*Duration_sec\t1440.0", "*Datafile\tnight.edf", *runs("{s}\t{end}.0")),
    "boas_events.tsv": numbered(
        ["onset\tduration\tstage_hum\tstage_ai"], "{t}\t30\t{s}\t0", spelled("0,1,2,3,3,4,8")
    ),
    "trial_type_events.tsv": numbered(["onset\tduration\ttrial_type"], "{t}\t30\tSleep stage {s}"),
    "isruc.csv": numbered(["Epoch,Stage,SpO2,HR,Events"], "{n},{s},96,61,"),
    "staging.csv": numbered(
        ["epoch,onset,duration,stage,confidence,W,N1,N2,N3,REM,flag"],
        "{i},{t},30,{s},0.6,0.1,0.1,0.6,0.1,0.1,clipped+mains",
    ),
    "dated.csv": numbered(["time,stage"], "{at},{s}"),
    "twelve_hours.csv": numbered(["Date,Time,Stage"], "{at:%m/%d/%Y},{at:%I:%M:%S %p},{s}"),
    "pandas.csv": numbered([",stage"], "{i},{s}"),
}


def save(folder, name, text=None, encoding="utf-8"):
    path = folder / name
    path.write_bytes((SAMPLES[name] if text is None else text).encode(encoding))
    return path
