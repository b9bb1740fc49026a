"""Seeded damage for the tests of readers."""


def damaged(data, generator):
    data, at = bytearray(data), generator.randrange(len(data))
    kind = generator.randrange(4)
    if kind == 0:
        return data[:at]
    at = generator.choice([at, at % 200])
    if kind == 1:
        del data[at : at + generator.randint(1, 30)]
    else:
        data[at] = generator.choice([generator.randrange(256), *b'09-.,;:"\n\t e'])
    return data if kind < 3 else damaged(data, generator)
