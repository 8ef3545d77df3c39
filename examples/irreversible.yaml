# A floor on investment, as in Guerrieri and Iacoviello
kind: solve
model: irreversible
