[Version] 2.0
# MHz S DB
[Number of Ports] 2
[Two-Port Data Order] 12_21
[Number of Frequencies] 1
[Reference] 50
50
[Matrix Format] Lower
[Network Data]
1 0 0 -3 9 0 0
[End]
